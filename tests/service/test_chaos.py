"""The short form of `make chaos`, and proof that its audit can fail. No speed is judged here."""

from itertools import islice

import pytest
from msgspec import structs

from benchmarks.chaos import resilience, speed
from benchmarks.chaos.audit import Audit
from benchmarks.chaos.plants import Plant
from comsat.horizon.replay import replay
from comsat.horizon.scheduler import Scheduler
from comsat.model.messages import JobStatus, PlanRevised, StepsCommitted
from tests.support.broker import Broker
from tests.support.tools import require


@pytest.mark.anyio
async def test_kills_a_pause_and_a_broker_restart_lose_and_double_nothing(tmp_path):
    require("java", "mvn")
    with Broker(tmp_path) as broker:
        report = await resilience.faults(broker, tmp_path, 1, short=True)
    assert report.faults == []
    assert report.figures["steps committed"] > 0


@pytest.mark.anyio
@pytest.mark.parametrize("part", [resilience.sharing, speed.latency, speed.burst, speed.stop])
async def test_the_guarantees_hold(part, broker, tmp_path):
    report = await part(broker, tmp_path, 1, short=True)
    assert report.faults == []
    assert report.figures["revisions checked"] > 0


@pytest.fixture(scope="module")
def shift():
    plant = Plant(2, 1, pace=1)
    events = list(islice(plant.jobs(0), 3))
    outcomes = replay(Scheduler(plant.site), events)
    return plant.site, events, [message for outcome in outcomes for message in outcome.messages]


def first(messages, kind):
    return next(message for message in messages if isinstance(message, kind))


def last(messages, kind):
    return first(messages[::-1], kind)


def without(messages, lost):
    return [message for message in messages if message is not lost]


def again(message):
    return structs.replace(message, id="again")


def hurried(messages):
    revision = first(messages, PlanRevised)
    step, *rest = revision.data.steps
    steps = (structs.replace(step, arrive=step.depart), *rest)
    spoilt = structs.replace(revision, data=structs.replace(revision.data, steps=steps))
    return [spoilt if message is revision else message for message in messages]


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda messages: messages, None),
        (lambda messages: [*messages, messages[-1]], "was published 2 times"),
        (lambda messages: [*messages, again(last(messages, StepsCommitted))], "in place of step"),
        (lambda messages: without(messages, first(messages, StepsCommitted)), "in place of step"),
        (lambda messages: without(messages, last(messages, StepsCommitted)), "not at its depot"),
        (lambda messages: [*messages, again(last(messages, JobStatus))], "did not end once"),
        (lambda messages: without(messages, last(messages, JobStatus)), "did not end once"),
        (lambda messages: without(messages, first(messages, PlanRevised)), "in place of revision"),
        (hurried, "revision 1: "),
    ],
)
def test_the_audit_finds_what_is_lost_doubled_or_invalid(shift, spoil, words):
    site, events, messages = shift
    audit = Audit(site)
    audit.jobs = {event.data.id: event.data for event in events}
    for message in spoil(messages):
        audit.take(message)
    if words is None:
        assert audit.faults() == []
    else:
        assert words in "\n".join(audit.faults())
