"""The rules that concern one vehicle: motion, tasks and the battery."""

from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from math import inf

from comsat.check.layout import TOLERANCE, Layout
from comsat.model._courses import turn_between
from comsat.model.job import Job, Task
from comsat.model.plan import Step
from comsat.model.site import Vehicle


@dataclass(frozen=True)
class Origin:
    """Where the check of a vehicle's steps begins."""

    seq: int
    """The step before the first that is checked."""
    node: str
    time: float
    """From when the vehicle is free."""
    range: float
    """The range that it has left at `time`, or at `range_read_at` if that is later."""
    under_way: Mapping[str, frozenset[str]] = field(default_factory=dict)
    """The jobs that it has begun and not finished, each with the tasks that it has served."""
    may_have_lost_tasks: bool = False
    """Whether it may wait for a load's task, as another job's task there may have been dropped."""
    has_moved: bool = False
    """Whether it has left the place where it started or was put, and so must go to rest."""
    has_served_here: bool = False
    """Whether it stands where it has served a task, and so may wait there for another."""
    ceiling: float = inf
    """The range at which its battery has stopped rising, and so counts as full."""
    range_read_at: float = 0.0
    held_up_until: int = 0
    """Moves up to this step are committed, so a delay may have made them take longer."""
    slowest: float = 1.0
    """How many times as long any move may take, once reports have shown the vehicle's pace."""
    short_of_range: bool = False
    """Whether a low reading lets it use up its reserve to reach a charger."""
    awaits_charge: bool = False
    """Whether its held steps wait for a higher reading, and so may need more than it has."""
    heading: float = 0.0
    """Which way it points, if it has a body."""


class WorkCheck:
    """Judges one vehicle's steps, with no regard to other vehicles."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._site = layout.site
        self._lanes = layout.lanes
        self._restricted = {node.id for node in layout.site.nodes if node.eligible}
        self._chargers = {node.id for node in layout.site.nodes if node.charger}
        self._chargers.update(vehicle.depot for vehicle in layout.site.vehicles if vehicle.depot)

    def faults(
        self,
        vehicle: Vehicle,
        origin: Origin,
        steps: Sequence[Step],
        jobs: Mapping[str, Job],
        late: Container[str],
    ) -> list[str]:
        """Each rule that the steps break. Jobs in `late` may miss their deadlines."""
        faults = [
            *self._motion(vehicle, origin, steps, jobs),
            *self._tasks(vehicle, origin, steps, jobs, late),
            *self._battery(vehicle, origin, steps, jobs),
        ]
        return [f"{vehicle.id}, step {seq}: {fault}" for seq, fault in faults]

    @staticmethod
    def service_of(step: Step, jobs: Mapping[str, Job]) -> float:
        task = _task_of(step, jobs) if step.job is not None else None
        return task.service if task else 0

    def _motion(
        self, vehicle: Vehicle, origin: Origin, steps: Sequence[Step], jobs: Mapping[str, Job]
    ) -> Iterator[tuple[int, str]]:
        node, free, nodes = origin.node, origin.time, self._layout.nodes
        lanes, restricted = self._lanes, self._restricted
        has_moved, slowest = origin.has_moved, origin.slowest
        floor, heading = self._layout.floor, origin.heading
        for seq, step in enumerate(steps, origin.seq + 1):
            goal, depart, arrive = step.node, step.depart, step.arrive
            if step.seq != seq:
                yield seq, f"is numbered {step.seq}"
            if not depart >= free - TOLERANCE:
                yield seq, f"departs at {depart}, but the vehicle is busy until {free}"
            lane = lanes.get((node, goal))
            if (lane and (lane.eligible or goal in restricted)) and not (
                vehicle.is_among(lane.eligible) and vehicle.is_among(nodes[goal].eligible)
            ):
                yield seq, f"the vehicle is not eligible for the way from {node} to {goal}"
            if lane or node == goal:
                travel = self._layout.time_on(lane, vehicle) if lane else 0.0
                if floor:
                    area = floor.area(vehicle.id, heading, node, goal)
                    travel, heading = travel + area.turning, area.heading
                    if step.heading is not None and turn_between(step.heading, heading):
                        yield seq, f"arrives with a heading of {heading:g}, not {step.heading:g}"
                extra = arrive - depart - travel
                most = inf if seq <= origin.held_up_until else travel * (slowest - 1)
                if not -TOLERANCE <= extra <= most + slowest * TOLERANCE:
                    yield seq, f"takes {travel + extra:.3f} s for a move of {travel:.3f} s"
            else:
                yield seq, f"no lane leads from {node} to {goal}"
            has_moved = has_moved or goal != node
            node, free = goal, arrive if step.job is None else arrive + self.service_of(step, jobs)
        if has_moved and not (node in nodes and vehicle.may_rest_at(nodes[node])):
            wanted = f"its depot {vehicle.depot}" if vehicle.depot else "a charger or parking place"
            yield origin.seq + len(steps), f"ends at {node}, not at {wanted}"

    def _tasks(
        self,
        vehicle: Vehicle,
        origin: Origin,
        steps: Sequence[Step],
        jobs: Mapping[str, Job],
        late: Container[str],
    ) -> Iterator[tuple[int, str]]:
        under_way = {job: set(served) for job, served in origin.under_way.items()}
        node, arrived, has_served_here = origin.node, origin.time, origin.has_served_here
        came_by = origin.seq
        for step in steps:
            if step.node != node:
                node, arrived, has_served_here = step.node, step.arrive, False
                came_by = step.seq
            if step.job is None and step.task is None:
                continue
            task = _task_of(step, jobs)
            if task is None or step.job is None:
                yield step.seq, f"there is no task {step.job}/{step.task}"
                continue
            job, name = jobs[step.job], f"{step.job}/{step.task}"
            is_under_way, served = job.id in under_way, under_way.setdefault(job.id, set())
            others = [other for other in under_way if other != job.id]
            if others and sum(jobs[each].slots for each in under_way) > (vehicle.slots or 1):
                yield step.seq, f"{name} breaks into job {', '.join(others)}, with no slot free"
            place = self._layout.nodes.get(node)
            if task.node != node and not (place and task.node in place.names):
                yield step.seq, f"{name} is at {task.node}, not at {node}"
            if not job.admits(vehicle):
                yield step.seq, f"the vehicle is not eligible for {job.id}"
            if missing := set(job.predecessors()[task.id]) - served:
                yield step.seq, f"{name} comes before {', '.join(sorted(missing))}"
            if task.earliest is not None and step.arrive < task.earliest - TOLERANCE:
                yield step.seq, f"{name} starts at {step.arrive}, before {task.earliest}"
            is_late = task.latest is not None and step.arrive > task.latest + TOLERANCE
            if is_late and job.id not in late:
                yield step.seq, f"{name} starts at {step.arrive}, after {task.latest}"
            may_wait = has_served_here or (place and (place.hub or vehicle.may_rest_at(place)))
            # A delay can come between a committed arrival and the task that was added to it.
            is_held_up = 0 < came_by <= origin.held_up_until
            is_excused = is_held_up or (is_under_way and origin.may_have_lost_tasks)
            if step.arrive > arrived + TOLERANCE and not (may_wait or is_excused):
                yield step.seq, f"arrives early at {node} and waits for {name}"
            served.add(task.id)
            if len(served) >= len(job.tasks):
                del under_way[job.id]
            has_served_here = True
        for unfinished in under_way:
            yield origin.seq + len(steps), f"job {unfinished} is left unfinished"

    def _battery(
        self, vehicle: Vehicle, origin: Origin, steps: Sequence[Step], jobs: Mapping[str, Job]
    ) -> Iterator[tuple[int, str]]:
        node, free, left, excused = origin.node, origin.time, origin.range, origin.short_of_range
        to_serve = {job: len(jobs[job].tasks) - len(own) for job, own in origin.under_way.items()}
        nodes, tolerance = self._layout.nodes, TOLERANCE * max(vehicle.charge_rate, 1)
        least, full = vehicle.reserve - tolerance, min(vehicle.full_range, origin.ceiling)
        must_fill = self._site.must_fill(vehicle)
        for step in steps:
            if (step.min_charge or 0) > vehicle.full_charge and step.seq > origin.held_up_until:
                yield step.seq, f"is to charge to {step.min_charge}, beyond its `max_charge`"
            if not to_serve and node in self._chargers and vehicle.may_charge_at(nodes[node]):
                stand = max(step.depart - max(free, origin.range_read_at), 0)
                charged = left + stand * vehicle.charge_rate
                if not must_fill or charged >= full - tolerance:
                    left = max(left, min(charged, full))
                excused &= step.seq <= origin.held_up_until
            if lane := self._lanes.get((node, step.node)):
                left -= lane.length
                if left < least and not (excused or (step.held and origin.awaits_charge)):
                    yield step.seq, f"is {vehicle.reserve - left:.3f} m short of range"
                    return
            node, free = step.node, step.arrive
            if step.job is not None and step.job in jobs:
                if more := to_serve.pop(step.job, len(jobs[step.job].tasks)) - 1:
                    to_serve[step.job] = more
                free += self.service_of(step, jobs)


def _task_of(step: Step, jobs: Mapping[str, Job]) -> Task | None:
    job = jobs.get(step.job or "")
    for task in job.tasks if job else ():
        if task.id == step.task:
            return task
    return None
