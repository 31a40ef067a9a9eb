"""`comsat replay`, as a user runs it."""

import json

import pytest

from tests.support.commands import EVENTS, HALL, comsat


def replayed(events, *flags):
    answer = comsat("replay", HALL, events, *flags)
    assert (answer.returncode, answer.stderr) == (0, "")
    return [json.loads(line) for line in answer.stdout.splitlines()]


def data_of(messages, kind):
    return [message["data"] for message in messages if message["type"] == kind]


def last_statuses(messages):
    return sorted({job["job"]: job["status"] for job in data_of(messages, "job.status")}.values())


@pytest.mark.parametrize(
    "flags", [[], ["--no-warm-start"], ["--no-reuse-clauses"], ["--no-z3"]], ids=str
)
def test_it_prints_every_message_until_all_jobs_are_closed(flags):
    messages = replayed(EVENTS, *flags)
    assert last_statuses(messages) == ["cancelled", *["done"] * 5, "rejected"]
    assert {message["site"] for message in messages} == {"hall"}
    assert len({message["id"] for message in messages}) == len(messages)
    assert {"plan.revised", "steps.committed", "solve.finished"} <= {m["type"] for m in messages}


def test_a_broken_line_is_answered_and_the_others_still_count(tmp_path):
    events = tmp_path / "events.jsonl"
    events.write_text(f"{EVENTS.read_text().splitlines()[0]}\n{{broken\n")
    messages = replayed(events)
    (rejection,) = data_of(messages, "event.rejected")
    assert (rejection["reason"], rejection["text"]) == ("unreadable", "{broken")
    assert "line 2" in rejection["detail"]
    assert last_statuses(messages) == ["done"]
