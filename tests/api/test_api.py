"""The HTTP API, through a real web server."""

import base64
import json
import re
import time
from contextlib import asynccontextmanager
from functools import partial
from pathlib import Path
from urllib.parse import quote

import anyio
import httpx
import msgspec
import pytest
from jsonschema import Draft202012Validator

from comsat.model.limits import MAX_EVENT_BYTES
from comsat_adapters.formats import load_site
from comsat_adapters.log.interface import SENDER_HEADER, Topic
from comsat_adapters.log.kafka.cluster import Cluster
from comsat_adapters.log.kafka.log import KafkaLog
from comsat_adapters.log.memory import MemoryLog
from comsat_daemon.api import intake, job_index, quotes
from comsat_daemon.api.problems import ApiError
from comsat_daemon.demo.manual_clock import ManualClock
from comsat_daemon.server.daemon import running
from tests.support.admin import create, delete
from tests.support.broker import free_port
from tests.support.commands import HALL
from tests.support.daemon import Daemon
from tests.support.outcomes import corridor
from tests.support.service import (
    PATIENCE,
    job,
    kafka_log,
    scrape,
    site,
    submit,
    tally,
    tallying,
    until,
)

pytestmark = pytest.mark.anyio

TOKEN = "battery-staple"
OPENAPI = json.loads((Path(__file__).parents[2] / "docs/schemas/openapi.json").read_text())
EVENTS, QUOTES = "/api/sites/a/events", "/api/sites/a/quotes"
JOB = msgspec.json.encode(job("j").data)


def event(name):
    return msgspec.json.encode(job(name))


async def require_documented(answer):
    """Every answer in these tests must be one that the OpenAPI document describes."""
    if not answer.url.path.startswith("/api/"):
        return
    await answer.aread()
    method = answer.request.method.lower()
    route = answer.request.url.raw_path.decode().partition("?")[0]
    paths = {p: each for p, each in OPENAPI["paths"].items() if method in each}
    meant = (p for p in paths if re.fullmatch(re.sub(r"{\w+}", "[^/]+", p), route))
    operation = paths[next(meant, next(iter(paths)))][method]
    content = operation["responses"][str(answer.status_code)]["content"]
    schema = content[answer.headers["content-type"]]["schema"]
    Draft202012Validator(schema | {"components": OPENAPI["components"]}).validate(answer.json())


def client_of(url):
    return httpx.AsyncClient(
        base_url=url,
        headers={"Authorization": f"Bearer {TOKEN}"},
        trust_env=False,
        timeout=PATIENCE,
        event_hooks={"response": [require_documented]},
    )


@asynccontextmanager
async def serving(log, *sites, token=TOKEN):
    async with (
        tallying(log, *sites, http="127.0.0.1:0", api_token=token) as daemon,
        client_of(daemon.url) as client,
    ):
        client.daemon = daemon
        yield client


async def is_taken(client, name):
    return (await client.post(EVENTS, content=event(name))).status_code == 202


async def answer_with(client, path, status):
    async def ask():
        answer = await client.get(path)
        return answer.status_code == status and answer.json()

    return await until(ask)


async def require_quotes(client):
    """Requests for one job id at the same time each get their own answer, and book nothing."""

    async def ask(node, earliest):
        asked = {"id": "q", "tasks": [{"id": "drop", "node": node, "earliest": earliest}]}
        answer = await client.post("/api/sites/hall/quotes", json=asked)
        answers[earliest] = (
            answer.status_code,
            answer.json().get("eta", answer.json().get("reason")),
        )

    answers, times = {}, range(soon := round(time.time()) + 500, soon + 2000, 100)
    async with anyio.create_task_group() as tasks:
        tasks.start_soon(ask, "Nowhere", 0)
        for earliest in times:
            tasks.start_soon(ask, "Press", earliest)
    assert answers == {0: (422, "unknown_node")} | {each: (200, each) for each in times}
    assert (await client.get("/api/sites/hall/jobs/q")).status_code == 404


async def test_any_replica_takes_events_and_gives_statuses_and_quotes_and_logs_no_token(
    broker, prefix, tmp_path
):
    flags = ("--site", HALL, "--brokers", broker.address, "--topic-prefix", prefix)
    flags += ("--partitions", 1, "--log-level", "debug")
    environment = {"COMSAT_API_TOKEN": TOKEN}
    with (
        Daemon(tmp_path, *flags, environment=environment) as first,
        Daemon(tmp_path, *flags, environment=environment) as second,
    ):
        await until(lambda: first.is_ready() and second.is_ready())
        standby = second if first.sites() else first
        async with client_of(standby.url) as client:
            for name, node in ("good", "Press"), ("bad", "Nowhere"):
                data = {"id": name, "tasks": [{"id": "drop", "node": node}]}
                sent = {"id": f"e-{name}", "type": "job.submitted", "data": data}
                answer = await client.post("/api/sites/hall/events", json=sent)
                assert (answer.status_code, answer.json()) == (202, {"id": f"e-{name}"})
            await client.get("/api/sites/hall/jobs/x", headers={"Authorization": "Bearer hunter2"})
        for replica in first, second:
            async with client_of(replica.url) as client:
                status = await answer_with(client, "/api/sites/hall/jobs/good", 200)
                assert status["status"] in ("scheduled", "started", "done")
                problem = await answer_with(client, "/api/sites/hall/jobs/bad", 422)
                assert problem["reason"] == "unknown_node"
                fleet = (await answer_with(client, "/api/sites/hall/vehicles", 200))["vehicles"]
                assert [each["id"] for each in fleet] == [v.id for v in load_site(HALL).vehicles]
                await require_quotes(client)
    async with KafkaLog(Cluster((broker.address,), prefix)).tail(
        [Topic.JOBS], from_start=True
    ) as receive:
        keys = {(json.loads(r.value)["type"], r.key) for r in await receive(PATIENCE)}
    assert keys == {("job.status", b"hall/good"), ("job.quoted", b"hall/")}
    assert TOKEN not in first.output() + second.output()
    assert "hunter2" not in standby.output()


async def test_ids_may_hold_any_character_and_an_event_may_be_binary():
    log, name, job_name = MemoryLog(), "hall/jobs/Göteborg", "a/b?c\n%2F"
    place = f"/api/sites/{quote(name, safe='')}"
    async with serving(log, site(name)) as client:
        headers = {"ce-specversion": "1.0", "ce-id": "e1", "ce-type": "job.submitted"}
        data = msgspec.json.encode(job(job_name).data)
        answer = await client.post(f"{place}/events", content=data, headers=headers)
        assert (answer.status_code, answer.json()) == (202, {"id": "e1"})
        status = await answer_with(client, f"{place}/jobs/{quote(job_name, safe='')}", 200)
    assert (status["job"], status["status"]) == (job_name, "done")


async def test_a_time_with_no_offset_is_taken_where_the_site_has_a_zone():
    local = json.loads(event("j")) | {"time": "2030-01-31T08:00:00"}
    async with serving(
        log := MemoryLog(), site("a", timezone="Europe/Berlin"), site("b")
    ) as client:
        assert (await client.post(EVENTS, json=local)).status_code == 202
        assert await tally(log, "a", 1) == [("j", 1)]
        answer = await client.post("/api/sites/b/events", json=local)
    assert (answer.status_code, "has no offset" in answer.json()["detail"]) == (400, True)


@pytest.mark.parametrize("method", ["PUT", "PATCH", "DELETE"])
async def test_another_method_is_told_the_routes(method):
    async with serving(MemoryLog()) as client:
        client.event_hooks = {}  # the document has no such operation
        answer = await client.request(method, "/api/sites/a/jobs/j")
    assert (answer.status_code, answer.json()["reason"]) == (404, "unknown_route")


async def test_a_rejected_job_is_found_though_its_data_was_encoded():
    data = base64.b64encode(b'{"id": "j", "tasks": []}').decode()
    sent = {"id": "e1", "type": "job.submitted", "data_base64": data}
    async with serving(log := MemoryLog()) as client:
        await submit(log, "a", json.dumps(sent).encode())
        assert (await answer_with(client, "/api/sites/a/jobs/j", 422))["reason"] == "invalid"


@pytest.mark.parametrize(
    "header", [None, b"", b"Bearer", b"Bearer wrong", b"Bearer \xff", f"Basic {TOKEN}", TOKEN]
)
async def test_a_wrong_token_can_neither_write_nor_read(header):
    async with serving(log := MemoryLog()) as client:
        client.headers = {} if header is None else {"Authorization": header}
        for answer in (
            await client.post(EVENTS, content=event("j")),
            await client.post(QUOTES, content=JOB),
            await client.get("/api/sites/nowhere/jobs/j"),
        ):
            assert (answer.status_code, answer.headers["WWW-Authenticate"]) == (401, "Bearer")
        assert await scrape(client.daemon, "comsat_api_requests_total", code="401") == 3
    assert log.events.entries == []


async def test_without_the_setting_nothing_can_be_written():
    async with serving(log := MemoryLog(), token=None) as client:
        answer = await client.post(EVENTS, content=event("j"))
    assert (answer.status_code, answer.json()["reason"]) == (403, "disabled")
    assert log.events.entries == []


async def test_a_bad_request_gets_the_cause_and_stores_nothing():
    async def chunks():
        for _ in range(3):
            yield bytes(MAX_EVENT_BYTES // 2)

    largest = event("j").ljust(MAX_EVENT_BYTES)
    cases = [
        (EVENTS, b"", 400, "empty"),
        (EVENTS, b"\xff", 400, "not UTF-8"),
        (EVENTS, b"[%b]" % event("j"), 400, "an event is a JSON object"),
        (EVENTS, event("j").replace(b"submitted", b"submited"), 400, "mean 'job.submitted'"),
        (EVENTS, largest + b" ", 413, "262,144 bytes"),
        (EVENTS, chunks(), 413, "262,144 bytes"),
        (QUOTES, b"", 400, "`data` is missing"),
        (QUOTES, b'{"id": "j"', 400, "data: "),
        (QUOTES, event("j"), 400, "`tasks` is missing"),
        (QUOTES, b'%b, "type": "job.submitted"' % JOB, 400, "data: "),
        (QUOTES, largest + b" ", 413, "262,144 bytes"),
        ("/api/sites/A/events", event("j"), 404, "'A' is no site"),
        ("/api/sites/a/event", event("j"), 404, "POST /api/sites/SITE/events"),
    ]
    async with serving(log := MemoryLog()) as client:
        for path, body, status, words in cases:
            answer = await client.post(path, content=body)
            assert (answer.status_code, words in answer.json()["detail"]) == (status, True)
        assert log.events.entries == []
        assert (await client.post(EVENTS, content=largest)).status_code == 202


async def test_a_dry_run_is_told_at_once_that_it_is_booked():
    sent = {"id": "e", "type": "job.submitted", "data": json.loads(JOB) | {"dry_run": True}}
    async with serving(MemoryLog()) as client:
        (warning,) = (await client.post(EVENTS, json=sent)).json()["warnings"]
    assert "the job is booked" in warning and "/quotes" in warning


async def test_quotes_that_nobody_answers_get_503_and_few_wait_in_the_log(monkeypatch):
    monkeypatch.setattr(quotes, "ANSWER_SECONDS", 1)
    asking = quotes.Quotes(sender := intake.Intake(log := MemoryLog()))

    async def ask():
        with pytest.raises(ApiError, match="no quote came in 1 s") as raised:
            await asking.ask(site(), JOB, "wms")
        assert raised.value.status == 503

    async with anyio.create_task_group() as running_sender:
        running_sender.start_soon(sender.run)
        async with anyio.create_task_group() as tasks:
            for _ in range(20):
                tasks.start_soon(ask)
        running_sender.cancel_scope.cancel()
    assert len(log.events.entries) == 8


async def test_with_no_broker_the_answer_is_503(monkeypatch):
    monkeypatch.setattr(intake, "SEND_SECONDS", 0.2)
    async with serving(KafkaLog(Cluster((f"127.0.0.1:{free_port()}",)))) as client:
        await until(lambda: "cannot be reached" in str(client.daemon.health.problems()))
        answer = await client.post(EVENTS, content=event("j"))
        assert (answer.status_code, answer.headers["Retry-After"]) == (503, "1")
        assert "send it again with the same id" in answer.json()["detail"]
        assert (await client.get("/api/sites/a/jobs/j")).status_code == 503


async def test_an_event_that_kafka_does_not_take_gets_503_until_it_does(
    broker, prefix, monkeypatch
):
    log = kafka_log(broker, prefix)
    async with serving(log) as client:
        await client.daemon.ready()
        assert await is_taken(client, "before")
        await tally(log, "a", 1)
        await delete(log.cluster, Topic.EVENTS)
        with monkeypatch.context() as patch:
            patch.setattr(intake, "SEND_SECONDS", 0.5)
            assert (await client.post(EVENTS, content=event("unconfirmed"))).status_code == 503
        await create(log.cluster, Topic.EVENTS, 1)
        await until(partial(is_taken, client, "after"))
        await answer_with(client, "/api/sites/a/jobs/after", 200)


async def test_requests_at_the_same_time_are_each_stored_once(log):
    names = [str(number) for number in range(50)]
    async with serving(log) as client:
        await client.daemon.ready()
        async with anyio.create_task_group() as tasks:
            for name in names:
                tasks.start_soon(is_taken, client, name)
        assert sorted(name for name, _ in await tally(log, "a", 50)) == sorted(names)


async def test_only_the_latest_finished_jobs_are_kept(monkeypatch):
    monkeypatch.setattr(job_index, "KEPT_ENDINGS", 2)
    async with serving(MemoryLog()) as client:
        for name in "xyz":
            await client.post(EVENTS, content=event(name))
        await answer_with(client, "/api/sites/a/jobs/z", 200)
        answers = [await client.get(f"/api/sites/a/jobs/{name}") for name in "xy"]
    assert [answer.status_code for answer in answers] == [404, 200]


async def test_a_rejected_resubmission_hides_the_old_ending_unless_the_job_was_done():
    def submission(name, node, **more):
        data = {"id": name, "tasks": [{"id": "drop", "node": node}], **more}
        return {"id": f"{name} {node}", "type": "job.submitted", "data": data}

    place, clock = "/api/sites/corridor", ManualClock(1, 1000)
    options = {"clock": clock, "http": "127.0.0.1:0", "api_token": TOKEN}
    async with (
        running([corridor()], MemoryLog(), **options) as daemon,
        client_of(daemon.url) as client,
    ):

        async def await_status(name, status):
            async def has_it():
                clock.move_to(clock.now() + 1)
                return (await client.get(f"{place}/jobs/{name}")).json().get("status") == status

            await until(has_it)

        await client.post(f"{place}/events", json=submission("done", "D"))
        await await_status("done", "done")
        await client.post(f"{place}/events", json=submission("j", "A", eligible=["crane"]))
        await await_status("j", "rejected")
        for name in "done", "j":
            await client.post(f"{place}/events", json=submission(name, "Nowhere"))
        assert (await answer_with(client, f"{place}/jobs/j", 422))["reason"] == "unknown_node"
        await await_status("done", "done")
        await client.post(f"{place}/events", json=submission("j", "D"))
        await await_status("j", "done")


async def test_open_jobs_and_vehicles_are_listed_as_they_change():
    place, clock = "/api/sites/corridor", ManualClock(1, 1000)
    options = {"clock": clock, "http": "127.0.0.1:0", "api_token": TOKEN}
    async with (
        running([corridor(), site("other")], MemoryLog(), **options) as daemon,
        client_of(daemon.url) as client,
    ):

        async def await_listed(kind, field, values):
            async def has_them():
                listed = (await answer_with(client, f"{place}/{kind}", 200))[kind]
                return [each.get(field) for each in listed][: len(values) or None] == values

            await until(has_them)

        async def post(kind, data):
            await client.post(f"{place}/events", json={"id": str(data), "type": kind, "data": data})

        await client.post("/api/sites/other/events", content=event("elsewhere"))
        await answer_with(client, "/api/sites/other/jobs/elsewhere", 200)
        await await_listed("jobs", "job", [])
        await await_listed("vehicles", "activity", ["idle"])
        for name in "ba":
            await post("job.submitted", {"id": name, "tasks": [{"id": "t", "node": "D"}]})
        await await_listed("jobs", "job", ["a", "b"])
        await post("vehicle.stopped", {"vehicle": corridor().vehicles[0].id, "reason": "a jam"})
        await await_listed("vehicles", "reason", ["a jam"])
        assert (await client.get("/api/sites/nowhere/vehicles")).status_code == 404


async def test_an_event_carries_the_name_of_its_token_whatever_the_request_says(log):
    named = {"wms": "first", "Anna Öberg": "second"}
    async with (
        tallying(log, http="127.0.0.1:0", api_token=TOKEN, named_tokens=named) as daemon,
        client_of(daemon.url) as client,
    ):
        await daemon.ready()
        for token, status in (TOKEN, 202), ("first", 202), ("second", 202), ("wms", 401):
            headers = {"Authorization": f"Bearer {token}", SENDER_HEADER: "the boss"}
            answer = await client.post(EVENTS, content=event(token), headers=headers)
            assert answer.status_code == status
    if isinstance(log, MemoryLog):
        records = [record for _, record in log.events.entries]
    else:
        async with log.tail([Topic.EVENTS], from_start=True) as receive:
            records = []
            while page := await receive(0):
                records += page
    assert [list(record.headers) for record in records] == [
        [(SENDER_HEADER, name.encode())] for name in ("api_token", *named)
    ]


def test_the_documents_event_schema_stands_alone():
    schema = {"$ref": "#/components/schemas/Event", "components": OPENAPI["components"]}
    assert Draft202012Validator(schema).is_valid(json.loads(event("j")))
    assert not Draft202012Validator(schema).is_valid(json.loads(event("j")) | {"data": {}})
