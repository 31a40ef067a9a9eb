"""Drives a scheduler as a daemon would, and holds its messages to the contract as they come."""

from collections import defaultdict
from random import Random

import msgspec

from comsat import Instance, Scheduler, Site, check_plan
from comsat.model import messages
from comsat.model.events import Event, VehiclePlaced
from comsat.model.messages import FINAL_STATUSES
from tests.horizon.any_pace import AnyPace


def plant(lanes, vehicles, hubs="", *, chargers="", parking="", zones=(), only=None, **rules):
    """A site in a few words.

    `lanes` reads "P-A:5 A>B:10 B=C:10" (= is wide), and `vehicles` "R1@P R2^Q:range:rate:speed"
    (@ is a depot, ^ a start). Each of `zones` reads "A B C-D"; `only` maps a node or "A-B" to the
    vehicles that are eligible for it.
    """
    nodes, roads, only = {}, [], {place: who.split() for place, who in (only or {}).items()}
    for lane in lanes.split():
        ends, length = lane.split(":")
        kind = next(sign for sign in "->=" if sign in ends)
        u, v = ends.split(kind)
        nodes |= dict.fromkeys((u, v))
        road = {"from": u, "to": v, "length": float(length), "one_way": kind == ">"}
        roads.append(road | {"capacity": 2 if kind == "=" else 1, "eligible": only.get(ends)})
    places = [
        {"id": node, "hub": node in hubs.split(), "eligible": only.get(node)}
        | {"charger": node in chargers.split(), "parking": node in parking.split()}
        for node in nodes
    ]
    site = {"site": "test", "nodes": places, "lanes": roads, **rules}
    site |= {"vehicles": list(map(_vehicle, vehicles.split())), "zones": list(map(_zone, zones))}
    return msgspec.convert(site, Site)


def _vehicle(words):
    key, sign = ("depot", "@") if "@" in words else ("start", "^")
    name, rest = words.split(sign)
    node, *figures = rest.split(":")
    given = dict(zip(("range", "charge_rate", "speed"), map(float, figures), strict=False))
    return {"id": name, key: node, "range": 5000, "charge_rate": 10} | given


def _zone(words):
    lanes = [
        dict(zip(("from", "to"), w.split("-"), strict=True)) for w in words.split() if "-" in w
    ]
    return {"id": words, "nodes": [w for w in words.split() if "-" not in w], "lanes": lanes}


def job(name, tasks, **terms):
    """`tasks` reads "A:5 B:5:70-120": node, service and window."""
    listed = []
    for number, task in enumerate(tasks.split(), 1):
        node, service, *window = task.split(":")
        listed.append({"id": f"t{number}", "node": node, "service": float(service)})
        if window:
            earliest, latest = window[0].split("-")
            listed[-1] |= {"earliest": float(earliest), "latest": float(latest)}
    return {"id": name, "tasks": listed, **terms}


class Floor:
    def __init__(self, site, **switches):
        self.site, self.switches = site, switches
        self.scheduler = Scheduler(site, **switches)
        self.now, self.wake_at, self.sent = 0.0, None, 0
        self.state, self.messages, self.jobs, self.status = {}, [], {}, {}
        self.forecast, self.committed = defaultdict(list), defaultdict(list)
        self.disturbed = self.promises_excused = False
        self.closed, self.lane_times = set(), {}
        self.resets = defaultdict(list)
        self.batch = None  # a list gathers what is sent, for the next step to take at once

    def event(self, kind, data, name=None, **envelope):
        self.sent += 1
        fields = {"id": name or f"e{self.sent}", "type": kind, "time": self.now, "data": data}
        return msgspec.convert(fields | envelope, Event)

    def send(self, kind, data=None, /, **fields):
        return self.deliver(self.event(kind, data or fields))

    def send_late(self, time, kind, data=None, /, **fields):
        return self.deliver(self.event(kind, data or fields, time=time))

    def deliver(self, event):
        return self.step([event]) if self.batch is None else self.batch.append(event)

    def submit(self, name, tasks, **terms):
        self.send("job.submitted", job(name, tasks, **terms))
        return self.status.get(name)

    def until(self, time):
        if self.batch is not None:
            self.step()
        while self.wake_at is not None and self.wake_at < time:
            self.now = self.wake_at
            self.step()
        self.now = max(self.now, time)
        return self

    def finish(self):
        for _ in range(20_000):
            if self.wake_at is None:
                return self
            self.now = self.wake_at
            self.step()
        raise AssertionError("the scheduler never comes to rest")

    def restart(self, site=None):
        self.scheduler = Scheduler(site or self.site, self.state, now=self.now, **self.switches)
        self.disturbed |= site is not None
        self.site = site or self.site
        return self.step()

    def step(self, events=()):
        events, self.batch = [*(self.batch or ()), *events], None
        outcome = self.scheduler.step(self.now, events)
        self.disturbed |= any(isinstance(event, VehiclePlaced) for event in events)
        refused = {m.data.event for m in outcome.messages if isinstance(m, messages.EventRejected)}
        for event in events:
            if getattr(event, "id", None) not in {None, *refused}:
                self._note(event.__struct_config__.tag, event.data, event.time)
        self.state = {k: v for k, v in (self.state | outcome.changes).items() if v is not None}
        self.wake_at, self.fleet = outcome.wake_at, outcome.fleet
        for message in outcome.messages:
            follow = getattr(self, "_" + message.__struct_config__.tag.replace(".", "_"), None)
            if follow:
                follow(message.data)
        self.messages += outcome.messages
        return outcome.messages

    def of(self, kind):
        return [message.data for message in self.messages if isinstance(message, kind)]

    def start_of(self, name, task):
        steps = (step for own in self.forecast.values() for step in own)
        return next(step.arrive for step in steps if (step.job, step.task) == (name, task))

    def path(self, vehicle):
        return " ".join(step.node for step in self.forecast[vehicle])

    def audit(self):
        """Once all is over: every job has ended, the plan is valid, and the waits make it safe."""
        assert {
            name: state.status
            for name, state in self.status.items()
            if state.status not in FINAL_STATUSES
        } == {}
        assert {v: len(steps) for v, steps in self.forecast.items() if steps} == {
            v: len(steps) for v, steps in self.committed.items() if steps
        }
        if not self.disturbed:
            done = tuple(
                job for name, job in self.jobs.items() if self.status[name].status == "done"
            )
            late = {name for name, state in self.status.items() if state.late}
            assert check_plan(Instance(self.site, done), self.forecast, late=late) == []
        for seed in range(5):
            AnyPace(self.site, self.committed, self.resets).drive(Random(seed))
        assert [key for key in self.state if key.startswith(("job/", "clauses/"))] == []

    def _note(self, kind, data, time):
        if kind in ("job.submitted", "job.updated"):
            self.jobs[data.id] = data
        elif kind.startswith("lane."):
            lane = frozenset((data.source, data.target))
            if time >= self.lane_times.get(lane, 0):
                self.lane_times[lane] = time
                (self.closed.add if kind == "lane.closed" else self.closed.discard)(lane)
        self.disturbed |= kind.startswith("vehicle.") or getattr(data, "at_once", False)
        urgent = kind == "job.submitted" and data.priority != 0
        self.promises_excused |= urgent or kind not in ("job.submitted", "job.cancelled")

    def _plan_revised(self, forecast):
        steps = self.forecast[forecast.vehicle]
        steps[forecast.from_seq - 1 :] = forecast.steps
        assert [step.seq for step in steps] == list(range(1, len(steps) + 1))
        assert len(steps) >= len(self.committed[forecast.vehicle])
        for order, step in zip(self.committed[forecast.vehicle], steps, strict=False):
            assert (order.node, order.job, order.task) == (step.node, step.job, step.task)
            assert self.disturbed or (order.depart, order.arrive) == (step.depart, step.arrive)

    def _steps_committed(self, commitment):
        own = self.committed[commitment.vehicle]
        origin = next(v.origin for v in self.site.vehicles if v.id == commitment.vehicle)
        placed = {reset.seq: reset.node for reset in self.resets[commitment.vehicle]}
        for step in commitment.steps:
            assert step.seq == len(own) + 1
            assert step.depart >= self.now - 0.001
            here = placed.get(len(own), own[-1].node if own else origin)
            assert here is not None
            assert frozenset((here, step.node)) not in self.closed
            bare = msgspec.structs.replace(
                step, depart_after=(), arrive_after=(), needs_charge=None
            )
            assert bare == self.forecast[commitment.vehicle][step.seq - 1]
            own.append(step)

    def _steps_withdrawn(self, withdrawal):
        del self.committed[withdrawal.vehicle][withdrawal.from_seq - 1 :]

    def _vehicle_reset(self, reset):
        assert reset.reached <= reset.seq == len(self.committed[reset.vehicle])
        self.resets[reset.vehicle].append(reset)

    def _job_status(self, state):
        old = self.status.get(state.job)
        assert old is None or old.status not in ("done", "failed")
        if old and old.status == "scheduled" and not old.late and not self.promises_excused:
            assert not state.late
            assert state.status not in ("pending", "rejected")
        if state.late or state.status in ("rejected", "failed"):
            assert state.reason
            assert state.detail
        self.status[state.job] = state
