"""`comsat run`, `submit` and `watch` as a user runs them, with the real scheduler and broker."""

import json
import re
import socket
import time
from operator import itemgetter

import anyio
import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

from comsat_adapters.formats import load_jobs
from tests.support.broker import free_port
from tests.support.commands import EVENTS, HALL, JOBS, comsat
from tests.support.daemon import Daemon, eventually
from tests.support.service import PATIENCE


@pytest.fixture
def kafka(broker, prefix):
    return ("--brokers", broker.address, "--topic-prefix", prefix)


@pytest.fixture
def daemon(kafka, tmp_path):
    with Daemon(tmp_path, "--site", HALL, *kafka) as daemon:
        daemon.await_ready()
        yield daemon


@pytest.mark.anyio
async def test_events_of_another_client_come_back_as_plans_and_steps(daemon, broker, prefix):
    now = time.time()
    events = [json.loads(line) for line in EVENTS.read_text().splitlines()]
    events = [event for event in events if event["type"] == "job.submitted"][:3]
    for event in events:
        event["time"] = now
        for task in event["data"]["tasks"]:
            task.update({key: now + task[key] for key in task.keys() & {"earliest", "latest"}})
    async with AIOKafkaProducer(bootstrap_servers=broker.address) as producer:
        for event in events:
            await producer.send_and_wait(f"{prefix}.events", json.dumps(event).encode(), b"hall")

    jobs, planned, seen = {event["data"]["id"] for event in events}, set(), set()
    topics = [f"{prefix}.{name}" for name in ("dispatch", "plans", "jobs", "solves")]
    options = {"auto_offset_reset": "earliest", "isolation_level": "read_committed"}
    async with AIOKafkaConsumer(*topics, bootstrap_servers=broker.address, **options) as consumer:
        with anyio.fail_after(PATIENCE):
            while not jobs <= planned or len(seen) < len(topics):
                record = await consumer.getone()
                kind, data = itemgetter("type", "data")(json.loads(record.value))
                seen.add((record.topic, kind))
                detail = {"plan.revised": "vehicle", "job.status": "job"}.get(kind)
                assert record.key.decode() == (f"hall/{data[detail]}" if detail else "hall")
                if kind == "plan.revised":
                    planned |= {step.get("job") for step in data["steps"]}
    kinds = ("steps.committed", "plan.revised", "job.status", "solve.finished")
    assert seen == set(zip(topics, kinds, strict=True))
    eventually(lambda: daemon.metric("comsat_solve_duration_seconds_count", site="hall") >= 1)
    assert daemon.get("/healthz") == (200, "ok\n")
    assert daemon.get("/")[0] == 200
    assert daemon.stop() == 0
    lines = [json.loads(line) for line in daemon.output().splitlines()]
    own = [line for line in lines if line["logger"].startswith("comsat")]
    (warning,) = [line for line in own if line["level"] != "info"]
    assert warning["cause"] == "the replication factor is 1; it should be 3"


def test_submit_tells_what_becomes_of_jobs_and_watch_shows_it(daemon, kafka):
    name = "coil\x1b[2J"
    answer = comsat("submit", HALL, "--id", name, "--task", "Press", "--latest", 600, *kafka)
    assert (answer.returncode, answer.stderr) == (0, "")
    assert r"hall  job coil\x1b[2J: " in answer.stdout

    answer = comsat("submit", "hall", JOBS, "--json", *kafka)
    statuses = [json.loads(line)["data"] for line in answer.stdout.splitlines()]
    assert answer.returncode == 0
    assert {status["job"] for status in statuses} == {job.id for job in load_jobs(JOBS)}

    answer = comsat(
        "submit",
        "hall",
        "--task",
        "Bay1",
        "--wait",
        "done",
        "--priority",
        9,
        "--eligible",
        "crane",
        *kafka,
    )
    assert answer.returncode == 1
    assert "rejected (no_vehicle)" in answer.stdout

    answer = comsat("submit", "hal", "--task", "Press", *kafka)
    assert answer.returncode == 1
    assert "did you mean 'hall'?" in answer.stdout

    history = comsat("watch", "hall", "--history", *kafka).stdout
    for words in (": plan ", ": drive #1 to ", r"job coil\x1b[2J", "re-solve for job.submitted"):
        assert words in history
    assert "unknown_site" not in history
    letters = comsat("watch", "--history", "--topic", "dead-letters", "--json", *kafka).stdout
    assert json.loads(letters)["data"]["reason"] == "unknown_site"

    assert daemon.stop() == 0
    answer = comsat("submit", "hall", "--task", "Press", "--timeout", 0.1, *kafka)
    assert answer.returncode == 1
    assert "They stay submitted" in answer.stderr


def test_a_changed_site_is_taken_only_if_the_committed_steps_fit(kafka, tmp_path):
    site = tmp_path / "hall.yaml"
    site.write_text(HALL.read_text().replace("speed: 1.5", "speed: 0.01"))
    with Daemon(tmp_path, "--site", site, *kafka) as daemon:
        daemon.await_ready()
        assert comsat("submit", site, "--task", "Press", *kafka).returncode == 0
        eventually(lambda: comsat("watch", "--history", "--topic", "dispatch", *kafka).stdout)
        assert daemon.stop() == 0

        site.write_text(site.read_text().replace("nodes:\n", "nodes:\n  - {id: Annex}\n"))
        daemon.start()
        daemon.await_ready()
        assert daemon.stop() == 0

        site.write_text(re.sub(r"\bS(\d)\b", r"South\1", site.read_text()))
        daemon.start()
        assert daemon.process.wait(PATIENCE) == 2
    assert daemon.output().splitlines()[-1].startswith("comsat: site 'hall' is refused: ")


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (["run", "--check", "--site", HALL], 0, "The settings are valid. Sites: 'hall'"),
        (["run", "--check", "--site", HALL, HALL], 2, "site 'hall' is also in"),
        (["submit", "hall"], 2, "give a file of jobs, or"),
        (["submit", "hall", "--task", "A", "--latest", "noon"], 2, "latest: must be seconds"),
        (["submit", "hall", "--task", "A"], 1, "cannot be reached"),
        (["watch", "--topic", "job"], 2, "did you mean 'jobs'?"),
    ],
)
def test_an_answer_of_one_line_needs_no_broker(arguments, code, words):
    answer = comsat(*arguments, "--brokers", f"127.0.0.1:{free_port()}")
    (line,) = (answer.stdout + answer.stderr).splitlines()
    assert answer.returncode == code
    assert words in line


def test_submit_tells_a_tables_code_page_by_the_names_in_the_sites_file(tmp_path):
    site, jobs = tmp_path / "hall.yaml", tmp_path / "jobs.csv"
    site.write_text(HALL.read_text().replace("Press", "Pięć"), "utf-8")
    jobs.write_text("from,to\nDock,Pięć", "cp1250")
    answer = comsat("submit", site, jobs, "--brokers", f"127.0.0.1:{free_port()}")
    assert "read as Windows-1250" in answer.stderr


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        answer = comsat("run", HALL, "--http", address, "--brokers", f"127.0.0.1:{free_port()}")
    assert answer.returncode == 2
    assert answer.stderr.startswith(f"comsat: cannot listen on {address}: Address already in use")


def test_an_operator_acts_by_commands_and_sees_the_result_in_the_status(daemon, kafka):
    def run(*arguments, status=0):
        answer = comsat(*arguments, *kafka)
        assert answer.returncode == status, answer.stderr
        return answer.stdout + answer.stderr

    name = "=[red]<b>\x1b[2J"
    shown = re.escape(r"=[red]<b>\x1b[2J")
    assert "is closed" in run("lane", "close", "hall", "Press", "N2", "--reason", "spill")
    run("submit", "hall", "--id", name, "--task", "Dock", "--task", "Press")
    assert "has priority -3" in run("job", "priority", "hall", name, -3)
    assert run("vehicle", "stop", "hall", "tug1", "--wait", "sent") == "Sent.\n"
    assert "unknown_vehicle" in run("vehicle", "resume", "hall", "tug9", status=1)
    assert "--gateway-resets" in run("vehicle", "remove", "hall", "tug2", status=2)
    assert run("vehicle", "remove", "hall", "tug2", "--gateway-resets") == "tug2 is removed.\n"
    assert "'tug2' is removed" in run("vehicle", "resume", "hall", "tug2", status=1)

    table = run("status", HALL)
    assert "! tug1 is stopped at Bay1: an operator asked for it\n" in table
    assert re.search(f"! The lane between Press and N2 is closed: spill; holds up {shown}\n", table)
    assert re.search(r"\ntug2 +removed +- +100% +-\n", table)
    assert re.search(rf"\n{shown} +pending +-3 +- +Dock +Press +- +held +\w", table)
    assert re.search(f"job {shown}: cancelled", run("job", "cancel", "hall", name))

    assert run("vehicle", "off-duty", "hall", "lift1") == "lift1 is off duty.\n"
    assert re.search(r"\nlift1 +\w+, off duty ", run("status", HALL))
    assert run("vehicle", "on-duty", "hall", "lift1") == "lift1 is on duty.\n"
