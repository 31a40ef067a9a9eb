"""A quote tells what a submission would be told, and leaves no trace."""

import os
from collections import deque
from dataclasses import replace
from random import Random

import msgspec
import pytest

from comsat import Job, Scheduler
from comsat.horizon import scheduler
from comsat.horizon.state import store
from comsat.model.events import JobSubmitted, QuoteRequested, Received
from comsat.model.messages import EventRejected, JobQuoted, JobStatus
from comsat.plant.budgets import DEFAULT_BUDGETS
from tests.horizon.floor import Floor, job, plant
from tests.horizon.test_any_events import LAYOUTS
from tests.horizon.test_restart import any_event, said

SITE = plant("P-A:10 A-B:20 B-C:20 Q-C:10 X>A:5", "v1@P v2@Q", "P Q")


def quote(floor, name, tasks, **terms):
    (answer,) = floor.send("quote.requested", job(name, tasks, **terms))
    return answer.data


def begun(site=SITE):
    floor = Floor(site)
    floor.step()
    return floor.until(1)


def quotes_in(messages):
    return [each.data for each in messages if isinstance(each, JobQuoted)]


def contents(value, seen):
    """All that can be reached from an object of `horizon` or `solver`, as plain values."""
    if isinstance(value, dict):
        return [(key, contents(inner, seen)) for key, inner in value.items()]
    if isinstance(value, list | deque):
        return [contents(inner, seen) for inner in value]
    if isinstance(value, set):
        return set(value)
    if isinstance(value, msgspec.Struct):
        return repr(value)
    if type(value).__module__.startswith(("comsat.horizon", "comsat.solver")):
        if id(value) in seen:
            return None
        seen.add(id(value))
        names = getattr(value, "__slots__", None) or getattr(value, "__dict__", ())
        # Caches may be asked to work a value out again.
        return [contents(getattr(value, name), seen) for name in names if name != "_watchers"]
    return value


class Doubles:
    """Three schedulers in step. One is asked for quotes, and one is told what they asked about."""

    def __init__(self, floor, random):
        self.floor, self.random, self.compared = floor, random, 0
        self.plain, self.asked, self.state = Scheduler(floor.site), Scheduler(floor.site), {}
        self.now, self.wake_at, self.count = 0, 0, 0

    def request(self, now):
        self.count += 1
        pick, drop = self.random.sample("ABCST", 2)
        due = now + self.random.choice([20, 90, 200, 3000])
        tasks = f"{pick}:5 {drop}:5" + self.random.choice(["", f":{due:f}-{due + 60:f}"])
        terms = {"priority": self.random.randrange(3)}
        terms["if_late"] = self.random.choice(["serve", "reject"])
        data = msgspec.convert(job("asked", tasks, **terms), Job)
        return QuoteRequested(f"q{self.count}", now, data)

    def step(self, now, inputs=()):
        if (between := (self.now + now) / 2) < min(now, self.wake_at or now) - 0.001:
            request = self.request(between)
            outcome = self.asked.step(between, [request])
            self.compare(between, [], request, outcome)
            assert (len(outcome.messages), outcome.wake_at) == (1, self.wake_at)
        place, request = self.random.randint(0, len(inputs)), self.request(now)
        asked = self.asked.step(now, [*inputs[:place], request, *inputs[place:]])
        self.compare(now, inputs[:place], request, asked)
        outcome = self.plain.step(now, inputs)
        assert said(msgspec.structs.replace(asked, messages=asked.messages[:-1])) == said(outcome)
        self.state = {k: v for k, v in (self.state | outcome.changes).items() if v is not None}
        self.now, self.wake_at = now, outcome.wake_at
        return outcome

    def compare(self, now, before, request, outcome):
        (quoted,) = quotes_in(outcome.messages)
        submission = JobSubmitted(request.id, now, request.data)
        told = Scheduler(self.floor.site, self.state, now=now).step(now, [*before, submission])
        statuses = (each.data for each in told.messages if isinstance(each, JobStatus))
        first = next(each for each in statuses if each.job == "asked")
        if first.eta is None and first.reason is None:
            assert quoted.status == "pending" and (quoted.eta or quoted.reason)
        else:
            assert quoted == first, f"at {now}, after {before}"
            self.compared += 1


def any_intervention(floor, random):
    vehicle, lane = {"vehicle": random.choice(["v1", "v2", "v3"])}, random.choice(floor.site.lanes)
    events = [
        ("vehicle.removed", vehicle),
        *[("vehicle.placed", vehicle | {"node": random.choice(floor.site.nodes).id})] * 3,
        ("lane.closed", {"from": lane.source, "to": lane.target, "at_once": True}),
        ("job.cancelled", {"job": random.choice([*floor.jobs, "none"])}),
    ]
    return floor.event(*random.choice(events))


@pytest.mark.parametrize("seed", range(int(os.environ.get("EXAMPLES", 2))))
def test_a_quote_anywhere_equals_the_first_status_and_changes_no_other_message(seed):
    lanes, vehicles, places = LAYOUTS[seed % len(LAYOUTS)]
    progress = "timetable" if seed % 2 else "reports"
    random, floor = Random(seed), Floor(plant(lanes, vehicles, "P", progress=progress, **places))
    floor.disturbed = floor.promises_excused = True
    floor.scheduler = doubles = Doubles(floor, random)
    floor.step()
    for _ in range(30):
        floor.until(floor.now + random.randrange(1, 8))
        kinds = random.choices([any_event, any_intervention], [8, 1], k=random.choice([1, 1, 4]))
        floor.step([kind(floor, random) for kind in kinds])
    assert doubles.compared > 40
    asked, plain = (store.everything(each._plant) for each in (doubles.asked, doubles.plain))
    assert {k: v for k, v in asked.items() if not k.startswith("report/")} == {
        k: v for k, v in plain.items() if not k.startswith("report/")
    }


def test_a_trial_leaves_every_part_of_the_state_as_it_was(monkeypatch):
    floor, answer, checked = begun(), scheduler.Quotes.answer, []

    def watched(quotes, *arguments):
        before = contents(quotes._plant, set())
        answer(quotes, *arguments)
        checked.append(contents(quotes._plant, set()) == before)

    monkeypatch.setattr(scheduler.Quotes, "answer", watched)
    for number in range(6):
        floor.submit(f"j{number}", f"A:5 C:5:0-{90 + 40 * number}")
    floor.until(20).batch = []
    floor.send("vehicle.reported", vehicle="v2", delay=30, charge=0.5)
    floor.send("quote.requested", job("q", "B:5 A:5:0-150", priority=5))
    floor.send("vehicle.stopped", vehicle="v1")
    floor.submit("then", "B:5", after=["j5"])
    floor.send("quote.requested", job("q", "X:5"))
    floor.step()
    assert checked == [True, True]


def test_a_quote_sees_the_events_before_it_in_its_batch_and_none_after():
    floor = begun()
    floor.batch = []
    for event in (
        ("vehicle.off_duty", {"vehicle": "v1"}),
        ("lane.closed", {"from": "B", "to": "C"}),
        ("vehicle.on_duty", {"vehicle": "v1"}),
    ):
        floor.send("quote.requested", job("q", "A:5"))
        floor.send(*event)
    answers = [(each.vehicle, each.eta, each.reason) for each in quotes_in(floor.step())]
    assert answers == [("v1", 12, None), ("v2", 52, None), (None, None, "lane_closed")]


def test_a_job_beyond_the_window_gets_the_eta_that_it_comes_to_have():
    floor, tasks = begun(), "A:10:5000-6000 C:5"
    quoted = quote(floor, "j", tasks)
    assert (quoted.status, quoted.late, quoted.eta, quoted.slack) == ("pending", False, 5050, 1000)
    assert floor.submit("j", tasks).eta is None
    assert floor.finish().status["j"].eta == quoted.eta


def test_a_job_that_must_wait_for_a_full_fleet_is_not_promised_too_soon():
    floor = begun(plant("P-A:10 A-B:20", "v1@P", "P"))
    for number in range(12):
        floor.submit(f"j{number}", "A:60 B:60:0-9000")
    quoted = quote(floor, "last", "A:60 B:60:0-9000")
    floor.submit("last", "A:60 B:60:0-9000")
    assert quoted.status == "pending"
    last_of_all = max(state.eta for state in floor.finish().status.values())
    assert quoted.eta == pytest.approx(last_of_all, rel=0.1)


@pytest.mark.parametrize(
    ("tasks", "terms", "status", "reason"),
    [
        ("X:5", {}, "rejected", "unreachable"),
        ("A:5", {"eligible": ["crane"]}, "rejected", "no_vehicle"),
        ("B:5:0-3", {"if_late": "reject"}, "rejected", "window"),
        ("B:5:0-3", {}, "scheduled", "window"),
    ],
)
def test_a_job_that_cannot_be_done_in_time_gets_the_reason(tasks, terms, status, reason):
    floor = begun()
    quoted = quote(floor, "j", tasks, **terms)
    assert (quoted.status, quoted.reason) == (status, reason)
    assert floor.submit("j", "A:5").status == "scheduled"


def test_a_request_is_rejected_as_its_submission_would_be():
    floor = begun()
    floor.submit("j", "A:5")
    for data, reason in (job("j", "A:5"), "duplicate_job"), (job("k", "Z:5"), "unknown_node"):
        (answer,) = floor.deliver(floor.event("quote.requested", data, reason))
        assert isinstance(answer, EventRejected)
        assert (answer.data.event, answer.data.reason) == (reason, reason)


def test_a_request_is_answered_once_with_its_id_and_the_readers_doubts():
    floor = begun()
    request = floor.event("quote.requested", job("j", "A:5"), "r1", source="wms")
    (answer,) = floor.scheduler.step(2, [Received(request, "", ("a doubt",))] * 2).messages
    assert (answer.time, answer.event, answer.source) == (2, "r1", "wms")
    assert answer.data.warnings == ("a doubt",)


def test_while_more_events_are_waiting_a_quote_is_only_estimated():
    floor = begun()
    request = floor.event("quote.requested", job("j", "A:5"))
    (quoted,) = quotes_in(floor.scheduler.step(1, [request], more_waiting=True).messages)
    assert (quoted.status, quoted.eta) == ("pending", 12)


def test_quotes_beyond_a_steps_budget_are_estimated_from_the_events_before_them(monkeypatch):
    budgets = replace(DEFAULT_BUDGETS, resolve=replace(DEFAULT_BUDGETS.resolve, quote_work=1))
    monkeypatch.setattr(scheduler, "DEFAULT_BUDGETS", budgets)
    floor = begun()
    floor.batch = []
    floor.submit("first", "C:5:4000-5000")
    for tasks, terms in ("A:5", {}), ("A:5", {}), ("X:5", {}), ("A:5", {"after": ["first"]}):
        floor.send("quote.requested", job("q", tasks, **terms))
    for vehicle in "v1", "v2":
        floor.send("vehicle.stopped", vehicle=vehicle)
        floor.send("quote.requested", job("q", "A:5"))
    answers = quotes_in(floor.step())
    assert [each.reason or each.status for each in answers] == [
        *("scheduled", "pending", "unreachable", "dependency", "pending", "vehicle_stopped")
    ]
    assert answers[0].eta <= answers[1].eta < 52 <= answers[4].eta
    assert "estimate" in answers[1].detail
