"""`comsat simulate`, in-process and as the fleet of a daemon on real Kafka."""

import json
import subprocess
from pathlib import Path

import msgspec
import pytest

from comsat_adapters.formats import dump_site, load_jobs, load_site, read_events
from tests.support.commands import COMSAT, EVENTS, EXAMPLES, HALL, JOBS, comsat
from tests.support.daemon import Daemon, eventually


def summary_of(result):
    assert result.returncode == 0, result.stderr + result.stdout
    return json.loads(result.stdout)


def test_it_runs_made_up_jobs_and_records_events_even_with_brokers_in_the_environment(tmp_path):
    record = tmp_path / "events.jsonl"
    flags = "--jobs", 12, "--disruptions", 20, "--record", record, "--json"
    summary = summary_of(comsat("simulate", HALL, *flags, COMSAT_BROKERS="not an address"))
    kinds = [type(entry.event).__name__ for entry in read_events(record)]
    assert (summary["closed"], summary["fault"]) == ({"done": 12}, None)
    assert summary["disruptions"]
    assert kinds.count("JobSubmitted") == 12
    assert kinds.count("VehicleReported") > 50


def test_it_acts_out_a_file_of_events():
    summary = summary_of(comsat("simulate", HALL, "--events", EVENTS, "--json"))
    assert summary["closed"] == {"done": 5, "rejected": 1, "cancelled": 1}
    assert summary["disruptions"] == {"closure": 1, "stall": 1}


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--events", "{file}"], "the site has no vehicle 'nobody'"),
        (["--events", "{file}", "--live"], "--events does not go with"),
        (["--mqtt", "unused", "--interventions", "1"], "only the vehicles"),
        (["--mqtt", "unused", "--late-reports", "0.1"], "only the vehicles"),
        (["--record", "{file}/below"], "cannot be written"),
    ],
)
def test_what_cannot_be_run_is_refused_with_the_cause(tmp_path, flags, words):
    file = tmp_path / "events.jsonl"
    file.write_text(
        '{"id": "e", "type": "vehicle.stopped", "time": 1, "data": {"vehicle": "nobody"}}'
    )
    result = comsat("simulate", HALL, *(flag.format(file=file) for flag in flags))
    assert result.returncode == 2
    assert words in result.stderr


def test_it_drives_a_daemon_on_kafka_and_rejoins_it_after_being_killed(tmp_path, broker, prefix):
    site = Path(tmp_path, "hall.yaml")
    brisk = msgspec.structs.replace(load_site(HALL), speed=30, clearance=0.1, progress="reports")
    site.write_text(dump_site(brisk))
    kafka = "--brokers", broker.address, "--topic-prefix", prefix
    fleet = [*COMSAT, "simulate", site, *kafka, "--endless", "--jobs", "0", "--disruptions", "0"]
    jobs = []

    def submit(*tasks):
        jobs.append({"id": f"j{len(jobs)}", "tasks": tasks})
        (tmp_path / "job.json").write_text(json.dumps(jobs[-1]))
        subprocess.run([*COMSAT, "submit", "hall", tmp_path / "job.json", *kafka], check=True)

    def all_are_done():
        return daemon.metric("comsat_jobs_finished_total", status="done") == len(jobs)

    def one_is_under_way():
        # A fleet that is slow to start catches up in one go, and that job is never seen started.
        if all_are_done():
            submit({"id": "a", "node": "Pack", "service": 3}, {"id": "b", "node": "Dock"})
        return daemon.metric("comsat_jobs_open", status="started")

    with Daemon(tmp_path, "--site", site, *kafka) as daemon:
        daemon.await_ready()
        with subprocess.Popen(fleet) as first:
            try:
                eventually(one_is_under_way)
            finally:
                first.kill()
        with subprocess.Popen([*fleet, "--json"], stdout=subprocess.PIPE) as second:
            try:
                eventually(all_are_done)
                submit(
                    {"id": "a", "node": "Pack"}
                )  # of which the first fleet can have done nothing
                eventually(all_are_done)
            finally:
                second.terminate()
            summary = json.load(second.stdout)
        assert (second.returncode, summary["fault"]) == (0, None)


@pytest.mark.parametrize(
    ("flags", "count"),
    [(["--flows", EXAMPLES / "flows.csv", "--jobs", 7], 7), (["--job-table", JOBS], None)],
)
def test_it_takes_a_table_of_flows_or_of_jobs(flags, count):
    summary = json.loads(comsat("simulate", HALL, *flags, "--json").stdout)
    assert summary["closed"] == {"done": count or len(load_jobs(JOBS))}
