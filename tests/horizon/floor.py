"""Drives a scheduler as a daemon would, and holds its messages to the contract as they come."""

from collections import defaultdict
from random import Random

import msgspec

from comsat import Instance, Scheduler, Site, check_plan
from comsat.model import messages
from comsat.model.events import Event
from comsat.model.messages import FINAL_STATUSES


def plant(lanes, vehicles, hubs="", **rules):
    """`lanes` reads "P-A:5 A>B:10 B=C:10" (= is wide); `vehicles` "R1@P R2@Q:range:rate"."""
    nodes, roads = {}, []
    for lane in lanes.split():
        ends, length = lane.split(":")
        kind = next(sign for sign in "->=" if sign in ends)
        u, v = ends.split(kind)
        nodes |= dict.fromkeys((u, v))
        road = {"from": u, "to": v, "length": float(length), "one_way": kind == ">"}
        roads.append(road | {"capacity": 2 if kind == "=" else 1})
    fleet = []
    for vehicle in vehicles.split():
        name, rest = vehicle.split("@")
        depot, reach, rate = [*rest.split(":"), 5000, 10][:3] if ":" in rest else (rest, 5000, 10)
        fleet.append(
            {"id": name, "depot": depot, "range": float(reach), "charge_rate": float(rate)}
        )
    places = [{"id": node, "hub": node in hubs.split()} for node in nodes]
    return msgspec.convert(
        {"site": "test", "nodes": places, "lanes": roads, "vehicles": fleet, **rules}, Site
    )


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
        self.closed = set()

    def event(self, kind, data, name=None):
        self.sent += 1
        fields = {"id": name or f"e{self.sent}", "type": kind, "time": self.now, "data": data}
        return msgspec.convert(fields, Event)

    def send(self, kind, data=None, /, **fields):
        return self.step([self.event(kind, data or fields)])

    def submit(self, name, tasks, **terms):
        self.send("job.submitted", job(name, tasks, **terms))
        return self.status.get(name)

    def until(self, time):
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
        outcome = self.scheduler.step(self.now, events)
        refused = {m.data.event for m in outcome.messages if isinstance(m, messages.EventRejected)}
        for event in events:
            if getattr(event, "id", None) not in {None, *refused}:
                self._note(event.__struct_config__.tag, event.data)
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
            self._drive_at_any_pace(Random(seed))
        assert [key for key in self.state if key.startswith(("job/", "clauses/"))] == []

    def _note(self, kind, data):
        if kind in ("job.submitted", "job.updated"):
            self.jobs[data.id] = data
        elif kind.startswith("lane."):
            change = self.closed.add if kind == "lane.closed" else self.closed.discard
            change(frozenset((data.source, data.target)))
        self.disturbed |= kind.startswith("vehicle.")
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
        depot = next(v.depot for v in self.site.vehicles if v.id == commitment.vehicle)
        for step in commitment.steps:
            assert step.seq == len(own) + 1
            assert step.depart >= self.now - 0.001
            assert frozenset((own[-1].node if own else depot, step.node)) not in self.closed
            bare = msgspec.structs.replace(step, depart_after=(), arrive_after=())
            assert bare == self.forecast[commitment.vehicle][step.seq - 1]
            own.append(step)

    def _steps_withdrawn(self, withdrawal):
        del self.committed[withdrawal.vehicle][withdrawal.from_seq - 1 :]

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

    def _drive_at_any_pace(self, random):
        """Vehicles obey nothing but their waits, and move in a random order with long stalls."""
        hubs = {node.id for node in self.site.nodes if node.hub}
        narrow = {(u, v) for u, v, lane in self.site.directions() if lane.capacity == 1}
        at = {vehicle.id: vehicle.depot for vehicle in self.site.vehicles}
        ranks, on_lane = dict.fromkeys(at, 1), defaultdict(list)

        def may_go(name):
            seq, arriving = divmod(ranks[name] + 1, 2)
            if seq > len(self.committed[name]):
                return False
            step = self.committed[name][seq - 1]
            waits = step.arrive_after if arriving else step.depart_after
            return all(ranks[w.vehicle] >= 2 * w.seq + (w.event == "arrived") for w in waits)

        name = None
        while able := [vehicle for vehicle in at if may_go(vehicle)]:
            name = name if name in able and random.random() < 0.9 else random.choice(able)
            ranks[name] += 1
            way = at[name], self.committed[name][ranks[name] // 2 - 1].node
            if way[0] == way[1]:
                continue
            if ranks[name] % 2 == 0:
                assert not (way in narrow and on_lane[way[::-1]]), f"head-on on {way}"
                on_lane[way].append(name)
                continue
            assert on_lane[way].pop(0) == name, f"overtaking on {way}"
            driving = {vehicle for queue in on_lane.values() for vehicle in queue}
            taken = {node for vehicle, node in at.items() if vehicle not in driving}
            assert way[1] in hubs or way[1] not in taken, f"two vehicles at {way[1]}"
            at[name] = way[1]
        assert ranks == {name: 2 * len(self.committed[name]) + 1 for name in at}, "deadlock"
