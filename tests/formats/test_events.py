import base64
import json
from zoneinfo import ZoneInfo

import msgspec
import pytest

from comsat.model import limits
from comsat.model.events import JobSubmitted, Received, Rejection
from comsat.model.job import Action, Job, Task
from comsat_adapters.formats import load_jobs, read_event, read_events
from tests.support.files import with_odd_bytes, with_odd_values, write

TASK = {"id": "t", "node": "7", "service": 5, "latest": 1_896_073_200}
JOB = {"id": "j", "priority": 1, "tasks": [TASK]}
DOCUMENT = {"id": "e1", "type": "job.submitted", "time": 60, "data": JOB}
TEXT = json.dumps(DOCUMENT)
EVENT = JobSubmitted("e1", 60, Job("j", (Task("t", "7", 5, latest=1_896_073_200),), priority=1))
KAFKA_RECORD_LIMIT = 1024 * 1024


def read(document, received_at=None):
    return read_event(json.dumps(document).encode(), received_at)


def test_a_clean_event_keeps_its_text():
    assert read_event(TEXT.encode()) == Received(EVENT, TEXT)


@pytest.mark.parametrize(
    "changes",
    [
        {"specversion": "1.0", "source": "/wms", "time": "1970-01-01T01:01:00+01:00"},
        {"time": "60", "trace": float("nan")},
        {"data": JOB | {"colour": "red", "if_late": None, "priority": 1.0}},
        {"data": JOB | {"tasks": [TASK | {"node": 7, "latest": "2030-01-31T07:00:00Z"}]}},
        {"note": "[{" * 100},
    ],
)
def test_other_ways_to_write_the_same_event(changes):
    expected = msgspec.structs.replace(EVENT, source=changes.get("source"))
    assert read(DOCUMENT | changes).event == expected


@pytest.mark.parametrize("time", [60, "60"], ids=["clean", "forgiven"])
@pytest.mark.parametrize(
    ("job", "task", "warnings"),
    [
        ({"colour": "red", "note": "x"}, {"weight": 3, "due": 1}, []),
        ({"elegible": ["fork"]}, {}, ["the key 'elegible' is ignored; did you mean 'eligible'?"]),
        ({"dueBy": 5}, {}, ["the key 'dueBy' is ignored; 'latest' belongs to a task"]),
        (
            {},
            {"notBefore": 5},
            ["tasks[0]: the key 'notBefore' is ignored; did you mean 'earliest'?"],
        ),
        (
            {},
            {"priority": 5},
            ["tasks[0]: the key 'priority' is ignored; 'priority' belongs to the job"],
        ),
    ],
)
def test_a_job_with_stray_keys_is_taken_with_warnings(time, job, task, warnings):
    received = read(DOCUMENT | {"time": time, "data": JOB | job | {"tasks": [TASK | task]}})
    assert (received.event, list(received.warnings)) == (EVENT, warnings)


@pytest.mark.parametrize(
    ("extra", "is_warned"),
    [
        *[({key: True}, True) for key in ("dry_run", "dryRun", "DRY-RUN", "x-dry-run", "simulate")],
        *[({key: "yes"}, True) for key in ("quote", "quoteOnly", "validate_only", "what_if")],
        ({"book": False}, True),
        ({"mode": "preview"}, True),
        ({"dry_run": False, "book": True, "mode": "rush"}, False),
        ({"quote": "Q-17", "estimate": 300, "test_station": True}, False),
    ],
)
def test_a_key_that_asks_not_to_book_is_told_how_to_get_a_quote(extra, is_warned):
    for document in DOCUMENT | {"data": JOB | extra}, DOCUMENT | extra:
        received = read(document)
        assert received.event == EVENT
        assert sum("is booked" in each for each in received.warnings) == is_warned
        assert "booked" not in str(read(document | {"type": "quote.requested"}).warnings)


@pytest.mark.parametrize(
    ("name", "text"),
    [("j.json", json.dumps(JOB | {"dry_run": True})), ("j.csv", "from,to,Dry run\nA,B,yes\n")],
)
def test_so_is_such_a_key_in_a_job_file(tmp_path, caplog, name, text):
    (tmp_path / name).write_text(text)
    assert len(load_jobs(tmp_path / name)) == 1
    assert "quote.requested" in caplog.text


def test_a_time_that_looks_like_a_date_is_taken_with_a_warning():
    received = read(DOCUMENT | {"data": JOB | {"tasks": [TASK | {"latest": 20300131}]}})
    assert received.event.data.tasks[0].latest == 20300131
    assert received.warnings[0].startswith("tasks[0].latest: 20300131 looks like a date")


def test_a_time_with_no_offset_is_in_the_zone_of_the_site(tmp_path):
    path = write(tmp_path, TEXT.replace("1896073200", '"2030-01-31 08:00"'))
    assert [entry.event for entry in read_events(path, ZoneInfo("Europe/Berlin"))] == [EVENT]


def test_an_action_keeps_its_values_in_an_event_that_needs_forgiving():
    action = {"type": "lift", "parameters": {"height": 1.5, "tags": [10**20, "7", None]}}
    received = read(DOCUMENT | {"time": "60", "data": JOB | {"tasks": [TASK | {"action": action}]}})
    assert received.event.data.tasks[0].action == Action(**action)
    assert json.loads(msgspec.json.encode(received.event))["data"]["tasks"][0]["action"] == action


def test_a_rejection_has_the_source_of_its_event():
    assert read(DOCUMENT | {"source": "/wms", "time": "soon"}).source == "/wms"


def test_an_event_file_in_a_legacy_code_page(tmp_path, caplog):
    (entry,) = read_events(write(tmp_path, TEXT.replace('"j"', '"Türen"').encode("cp1252")))
    assert entry.event.data.id == "Türen"
    assert "read as Windows-1252" in caplog.text


def test_lines_are_counted_through_a_long_run_of_blank_ones(tmp_path):
    _, rejection = read_events(write(tmp_path, TEXT + " \n" * 1_500_000 + "}"))
    assert rejection.detail.startswith("line 1500001: ")


def test_a_cloud_event_with_encoded_data_and_no_time():
    data = base64.b64encode(json.dumps(JOB).encode()).decode()
    document = {"id": "e1", "type": "job.submitted", "data_base64": data}
    assert read(document, received_at=60).event == EVENT
    assert read(document).detail == "`time` is missing"


@pytest.mark.parametrize(
    ("old", "new", "reason", "detail"),
    [
        ("submitted", "submited", "invalid", "did you mean 'job.submitted'?"),
        (": 60", ": NaN", "invalid", "time: must be a finite number"),
        (": 60", ": 1e999", "invalid", "time: must be a finite number"),
        (": 60", ": 1896073200000", "invalid", "looks like milliseconds"),
        (": 60", ': "2030-01-31T08:00:00"', "invalid", "has no offset"),
        ('"priority": 1', '"priority": ' + "9" * 400, "invalid", "data.priority: must be a finite"),
        (
            '"priority": 1',
            '"priority": ' + "9" * 5000,
            "invalid",
            "data.priority: must be a finite",
        ),
        ('"service": 5', '"service": -5', "invalid", "data.tasks[0]: `service` is -5"),
        ('"node"', '"nod"', "invalid", "`node` is missing; is 'nod' a misspelling of it?"),
        ('"j"', '"\\ud800"', "invalid", "data.id: '\\ud800' is not valid Unicode"),
        ("}]}}", "}]", "unreadable", "it ends too early"),
        (": 60", ": [" * 10_000 + "]" * 10_000, "too_large", "nested deeper than the limit of 32"),
    ],
    ids=lambda value: value[:20],
)
def test_a_rejection_has_the_id_the_cause_and_the_original(old, new, reason, detail):
    text = TEXT.replace(old, new)
    rejection = read_event(text.encode())
    assert (rejection.event, rejection.reason, rejection.text) == ("e1", reason, text)
    assert detail in rejection.detail


@pytest.mark.parametrize(
    ("raw", "reason"),
    [
        (None, "unreadable"),
        (b"", "unreadable"),
        (b"null", "invalid"),
        (b"[]", "invalid"),
        (b'{"id": "\\udc00"}', "invalid"),
        (b'{"data": {"id": "a job, not the event"', "unreadable"),
    ],
)
def test_a_record_without_a_readable_id(raw, reason):
    rejection = read_event(raw)
    assert (rejection.event, rejection.reason) == (None, reason)


def test_bytes_that_are_not_utf_8_are_quoted_as_escapes():
    assert read_event(b'{"id": 12, "type": "\xfc"}') == Rejection(
        "unreadable", "not UTF-8: byte 0xFC at offset 20", '{"id": 12, "type": "\\xfc"}', "12"
    )


def test_too_many_tasks():
    tasks = [TASK | {"id": number} for number in range(limits.MAX_TASKS_PER_JOB + 1)]
    rejection = read(DOCUMENT | {"data": JOB | {"tasks": tasks}})
    assert rejection.detail == "data: 65 tasks are more than the limit of 64"


def test_the_size_limit_is_exact_and_its_rejection_fits_a_record():
    largest = TEXT.encode().ljust(limits.MAX_EVENT_BYTES)
    assert read_event(largest).event == EVENT
    assert read_event(largest + b" ").reason == "too_large"
    rejection = read_event(b'{"id": "big", ' + b"\x01" * KAFKA_RECORD_LIMIT)
    assert rejection.event == "big"
    assert len(msgspec.json.encode(rejection)) < KAFKA_RECORD_LIMIT / 2


def test_whatever_is_read_can_be_published_and_read_again():
    for raw in [*with_odd_values(DOCUMENT, 1, 3000), *with_odd_bytes(TEXT, 1, 3000)]:
        entry = read_event(raw)
        assert msgspec.json.decode(msgspec.json.encode(entry))["text"], raw
        if isinstance(entry, Received):
            assert read_event(msgspec.json.encode(entry.event)).event == entry.event, raw


@pytest.mark.parametrize(
    "content",
    [
        f"{TEXT}\n{TEXT}",
        f"# two\r\n{TEXT}\r\n\r\n{TEXT}\r\n".encode("utf-16"),
        f"{TEXT}\n".encode("utf-8-sig") * 2,
        json.dumps([DOCUMENT] * 2),
        json.dumps([DOCUMENT] * 2, indent=2),
        (json.dumps(DOCUMENT, indent=2) + "\n") * 2,
    ],
    ids=["lines", "utf-16", "joined", "list", "indented list", "indented"],
)
def test_forms_of_an_event_file(tmp_path, content):
    assert [entry.event for entry in read_events(write(tmp_path, content))] == [EVENT] * 2


@pytest.mark.parametrize("broken", [b"{", b"[", b"\xfc"])
def test_a_broken_line_is_named_and_spoils_no_other(tmp_path, broken):
    rejection, received = read_events(write(tmp_path, b"\n" + broken + b"\n" + TEXT.encode()))
    assert rejection.detail.startswith("line 2: ")
    assert received.event == EVENT
