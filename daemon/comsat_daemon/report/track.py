"""What one vehicle did, worked out from its orders and its reports.

A report gives the time of an arrival, or of a task's end. No message says when a vehicle set off,
so that is the first moment that its orders allowed. A step that no report confirms is taken to have
gone as ordered, put off by the vehicle's stops and delays and by those that it waits for.
"""

import math
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from comsat.model.events import Position, Report
from comsat.model.limits import RESOLUTION
from comsat.model.messages import Reset
from comsat.model.plan import Step, Wait
from comsat.model.site import Site, Vehicle
from comsat_daemon.report.figures import Activity
from comsat_daemon.report.jobs import OpenJob
from comsat_daemon.report.places import Place, Places
from comsat_daemon.report.timesheet import Timesheet

_REMEMBERED_STEPS = 100  # a wait for an older step was met long ago
_LONGEST_QUEUE = 6  # of departures that are worked out from each other, to bound the work


@dataclass(slots=True)
class _Leg:
    """A committed step that the vehicle cannot have begun before `earliest` or after `latest`."""

    step: Step
    job: OpenJob | None
    ordered: float
    earliest: float
    latest: float = math.inf


class Track:
    """Follows one vehicle. Its time is booked a step at a time, once that step is over.

    Attributes:
        sheet: Its time by activity.
        distance: The metres that it drove in the stretch.
        has_orders: Whether any order for it was seen.
    """

    def __init__(
        self, spec: Vehicle, site: Site, places: Places, fleet: Mapping[str, "Track"]
    ) -> None:
        self.sheet = Timesheet(places.stretch)
        self.distance = 0.0
        self.has_orders = False
        self._spec = spec
        self._site = site
        self._places = places
        self._fleet = fleet
        self._node: str | None = spec.origin
        self._charge = self._spec.full_charge
        self._legs: deque[_Leg] = deque()
        self._past: dict[int, tuple[float, float]] = {}  # by step: its departure and arrival
        self._reached = 0
        self._service = 0.0  # of the task at its last step, until that is booked
        self._loads: dict[OpenJob, set[str | None]] = {}  # the tasks served of each job on board
        self._visits: dict[Place, tuple[float, float]] = {}  # when it came, and had waited how long
        self._waited = 0.0
        self._heard = -math.inf
        self._tells_served = False

    def commit(self, steps: Iterable[tuple[Step, OpenJob | None]], time: float) -> None:
        for step, job in steps:
            if not self.has_orders and step.seq > 1:
                self._node = None  # its earlier orders were not read
            self.has_orders = True
            self._legs.append(_Leg(step, job, time, time))

    def withdraw(self, from_seq: int) -> None:
        while self._legs and self._legs[-1].step.seq >= from_seq:
            self._legs.pop()

    def reset(self, reset: Reset, time: float) -> None:
        self._catch_up(reset.reached, time)
        self.close(time)
        self._past |= {leg.step.seq: (time, time) for leg in self._legs}
        self._legs.clear()
        self._node, self._reached, self.has_orders = reset.node, reset.seq, True
        self.sheet.resume(time, "stopped", "removed")
        if reset.node is None:
            self._loads.clear()
            self.sheet.pause("removed", time)

    def hear(self, time: float) -> float | None:
        """Call it before any news of the vehicle. Gives when a silence began that this ends.

        As for the scheduler, that is `silence_limit` after it was last heard or had to get on.
        """
        heard, limit = self._heard, self._site.silence_limit
        self._heard = max(heard, time)
        if self._site.progress != "reports" or time <= heard + limit:
            return None
        due = math.inf
        if self._legs:
            due = max(self._departure(math.inf), self._let_in(math.inf))
        elif self._service and self._tells_served:
            due = self.sheet.after(self.sheet.now, self._service)
        began = self.sheet.after(max(due, heard), 0) + limit
        return began if began < time else None

    def locate(self, position: Position, time: float) -> None:
        """Takes a report, or the position in a stop or resume, which says only how far it got."""
        report = position if isinstance(position, Report) and not position.delay else None
        seq, begun = position.seq, position.begun
        self._tells_served |= report is not None and report.served is not None
        if seq is not None and seq > self._reached:
            is_on_arrival = report is not None and begun in (None, seq)
            self._catch_up(seq, time, is_on_arrival=is_on_arrival)
            if report and report.charge is not None:
                self._charge = report.charge
        if report and self._service and report.served == self._reached:
            self._end_service(time, is_told=begun in (None, self._reached))
        if self._legs and begun is not None:
            leg = self._legs[0]
            if begun >= leg.step.seq:
                leg.latest = min(leg.latest, time)
            elif begun == self._reached:
                leg.earliest = max(leg.earliest, time)

    def assume_until(self, time: float) -> bool:
        """Books the steps that should be over by `time`, and gives whether there were any."""
        reached = self._reached
        while self._legs and (departed := self._departure(math.inf)) <= time:
            arrived = max(self._at_lane_end(departed), self._let_in(math.inf))
            if arrived > time:
                break
            self._drive(departed, arrived)
        return self._reached != reached

    def close(self, time: float) -> None:
        """Books its time up to `time`, amid whatever it is doing."""
        if self._legs and (departed := self._departure(math.inf)) < time:
            self._set_off(departed, max(self._at_lane_end(departed), time), time, unknown=math.inf)
        else:
            self._stand(time)
        self._visit(set())

    def time_of(self, wait: Wait, unknown: float, depth: int) -> float:
        """When one of its steps departed or arrived; `unknown` if it has not."""
        if not self._legs or not self._legs[0].step.seq <= wait.seq <= self._legs[-1].step.seq:
            return self._past.get(wait.seq, (-math.inf, -math.inf))[wait.event == "arrived"]
        if wait.event == "arrived" or wait.seq > self._legs[0].step.seq:
            return unknown
        departed = self._departure(unknown, depth + 1) if depth < _LONGEST_QUEUE else unknown
        return unknown if math.isinf(departed) else departed

    def _catch_up(self, seq: int, time: float, *, is_on_arrival: bool = False) -> None:
        """Books the steps up to `seq`, which were over by `time`, whatever they waited for."""
        while self._legs and (step := self._legs[0].step).seq <= seq:
            departed = min(self._departure(-math.inf), time)
            arrived = min(max(self._at_lane_end(departed), self._let_in(-math.inf)), time)
            if is_on_arrival and step.seq == seq:
                arrived = time
                if self._site.early_release:
                    departed = min(departed, time - (step.arrive - step.depart))
            self._drive(departed, arrived)

    def _departure(self, unknown: float, depth: int = 0) -> float:
        """When it set off on its next step. A wait that is not met counts as met at `unknown`."""
        leg, sheet = self._legs[0], self.sheet
        free = sheet.after(sheet.now, self._service) if self._service else sheet.now
        waits = self._met(leg.step.depart_after, unknown, depth)
        return min(sheet.after(max(free, leg.earliest, leg.step.depart, waits), 0), leg.latest)

    def _at_lane_end(self, departed: float) -> float:
        step = self._legs[0].step
        return self.sheet.after(departed, step.arrive - step.depart)

    def _let_in(self, unknown: float) -> float:
        return self._met(self._legs[0].step.arrive_after, unknown, 0)

    def _met(self, waits: Iterable[Wait], unknown: float, depth: int) -> float:
        met = -math.inf
        for wait in waits:
            if other := self._fleet.get(wait.vehicle):
                met = max(met, other.time_of(wait, unknown, depth))
        return met

    def _drive(self, departed: float, arrived: float) -> None:
        self._set_off(departed, arrived, arrived, unknown=-math.inf)
        leg = self._legs.popleft()
        step, places = leg.step, self._places
        self._past[step.seq] = departed, arrived
        self._past.pop(step.seq - _REMEMBERED_STEPS, None)
        self._reached, self._service = step.seq, step.service or 0.0
        self._visit(places.zones(step.node) | self._stops_at(step))
        if leg.job:
            self._loads.setdefault(leg.job, set()).add(step.task)

    def _set_off(self, departed: float, arrived: float, until: float, unknown: float) -> None:
        """Books its stand, and then its next move as far as `until`.

        A wait to arrive that is not met counts as met at `unknown`.
        """
        self._stand(departed)
        step, places, source = self._legs[0].step, self._places, self._node
        if step.node != source:
            length = places.lengths.get((source or "", step.node), 0.0)
            speed = length / (arrived - (start := min(departed, arrived - RESOLUTION)))
            self.distance += speed * places.stretch.overlap(start, until)
            self._charge = max(self._charge - speed * (until - start) / self._spec.range, 0)
            held = places.zones(source, step.node)
            if source in places.dead_ends:
                held |= {place for place in self._visits if place.kind != "zone"}
            self._visit(held | self._stops_at(step) if step.node in places.dead_ends else held)
        driving: Activity = "loaded" if self._loads else "empty"
        at_lane_end, let_in = self._at_lane_end(self.sheet.now), self._let_in(unknown)
        self._node = step.node
        if let_in > at_lane_end:
            self._spend(driving, min(at_lane_end, until))
            self._spend("waiting", min(let_in, until))
        # A vehicle may be slow, but one that is overdue by this much has stood.
        self._spend(driving, min(max(at_lane_end, let_in) + self._site.silence_limit, until))
        self._spend("delayed", until)

    def _stand(self, until: float) -> None:
        """Books its task, and then its wait or rest."""
        sheet, spec, node = self.sheet, self._spec, self._places.nodes.get(self._node or "")
        self._end_service(until)
        if self._loads:
            self._loads = {
                job: served
                for job, served in self._loads.items()
                if len(served) < job.tasks and job.ended > until
            }
        if until <= sheet.now:
            return
        if node is None or (not self._loads and (spec.may_rest_at(node) or not self._reached)):
            if node and spec.may_charge_at(node):
                refill = spec.range / spec.charge_rate  # the seconds from empty to 100%
                full_at = sheet.after(sheet.now, max(spec.full_charge - self._charge, 0) * refill)
                before = sheet.seconds["charging"]
                self._charge += self._spend("charging", min(full_at, until)) / refill
                self._places.named("charger", node.id).seconds += sheet.seconds["charging"] - before
            leg = self._legs[0] if self._legs and node else None
            self._spend("idle", min(max(leg.step.depart, leg.ordered), until) if leg else until)
            self._waited = 0.0
        self._spend("waiting", until)

    def _end_service(self, by: float, *, is_told: bool = False) -> None:
        if self._service:
            as_ordered = self.sheet.after(self.sheet.now, self._service)
            self._spend("serving", by if is_told else min(as_ordered, by))
            self._service = 0.0

    def _spend(self, activity: Activity, until: float) -> float:
        sheet = self.sheet
        if until <= sheet.now:
            return 0.0
        before = sheet.seconds["waiting"] + sheet.seconds["delayed"]
        spent = sheet.spend(activity, until)
        if (lost := sheet.seconds["waiting"] + sheet.seconds["delayed"] - before) and self._node:
            self._places.waiting[self._node] += lost
        self._waited += spent * (activity == "waiting")
        return spent

    def _stops_at(self, step: Step) -> set[Place]:
        """The station or charger that a step goes to."""
        if step.job:
            return {self._places.named("station", step.node)}
        node = self._places.nodes.get(step.node)
        charges = node and self._spec.may_charge_at(node)
        return {self._places.named("charger", step.node)} if charges else set()

    def _visit(self, places: set[Place]) -> None:
        """From now on it has these places, and no others."""
        for place in self._visits.keys() - places:
            entered, waited = self._visits.pop(place)
            self._places.note_visit(place, entered, self.sheet.now, waited)
        if new := places - self._visits.keys():
            self._visits |= dict.fromkeys(new, (self.sheet.now, self._waited))
            self._waited = 0.0
