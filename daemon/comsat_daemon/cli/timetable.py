"""A one-off solution as text for a person."""

import textwrap
from collections.abc import Iterator, Sequence
from datetime import datetime, tzinfo

from comsat.model.instance import Instance
from comsat.model.job import Task
from comsat.model.plan import Step
from comsat.model.solution import Solution
from comsat.plant.wording import figure
from comsat_adapters.formats.scalars import UNIX_TIMES
from comsat_adapters.formats.times import zone_of

NOT_CONFLICT_FREE = "NOT CONFLICT-FREE: this plan ignores traffic and must not be driven."

_WIDTH = 100


def lines_of(name: str, instance: Instance, solution: Solution) -> Iterator[str]:
    took = f"{solution.solve_seconds * 1000:,.1f} ms"
    if solution.distance is None:
        binding = f" ({solution.binding})" if solution.binding else ""
        yield f"{name}: {solution.status}{binding}, in {took}"
        yield from textwrap.wrap(
            solution.reason or "", _WIDTH, initial_indent="  ", subsequent_indent="  "
        )
        return
    yield f"{name}: feasible, {_plain(solution.distance)} m{_quality(solution)}, in {took}"
    if not solution.conflict_free:
        yield NOT_CONFLICT_FREE
    zone = zone_of(instance.site)
    if instance.start >= UNIX_TIMES:
        yield f"Times are local, from {_local(instance.start, zone):%Y-%m-%d %Z}."
    tasks = {(job.id, task.id): task for job in instance.jobs for task in job.tasks}
    for vehicle in instance.site.vehicles:
        if steps := solution.vehicles[vehicle.id]:
            yield from ("", f"{vehicle.id}, from {vehicle.origin}")
            rows = [("depart", "arrive", "at", ""), *(_row(step, tasks, zone) for step in steps)]
            yield from _aligned(rows)
    if idle := [vehicle for vehicle, steps in solution.vehicles.items() if not steps]:
        yield from ("", *textwrap.wrap(f"Idle: {', '.join(idle)}", _WIDTH))


def _quality(solution: Solution) -> str:
    if solution.optimal:
        return " (the shortest there is)"
    return (
        "" if solution.lower_bound is None else f" (none is under {_plain(solution.lower_bound)} m)"
    )


def _row(
    step: Step, tasks: dict[tuple[str, str], Task], zone: tzinfo | None
) -> tuple[str, str, str, str]:
    notes = []
    if step.min_charge is not None and step.seq > 1:
        notes.append(f"sets off with at least {step.min_charge:.0%} charge")
    if step.job is not None and step.task is not None:
        task = tasks[step.job, step.task]
        since = "" if not task.earliest else f", from {_time(task.earliest, zone)}"
        until = "" if task.latest is None else f", due {_time(task.latest, zone)}"
        notes.append(f"{step.job}/{step.task} for {_plain(task.service)} s{since}{until}")
    return _time(step.depart, zone), _time(step.arrive, zone), step.node, "; ".join(notes)


def _aligned(rows: Sequence[tuple[str, str, str, str]]) -> Iterator[str]:
    first, second, third = (max(len(row[column]) for row in rows) for column in range(3))
    for depart, arrive, node, notes in rows:
        yield f"  {depart:>{first}}  {arrive:>{second}}  {node:<{third}}  {notes}".rstrip()


def _time(moment: float, zone: tzinfo | None) -> str:
    return f"{_local(moment, zone):%H:%M:%S.%f}"[:-5] if moment >= UNIX_TIMES else f"{moment:.1f}"


def _local(moment: float, zone: tzinfo | None) -> datetime:
    """In the site's zone, or else in this machine's."""
    return datetime.fromtimestamp(moment).astimezone(zone)


def _plain(value: float) -> str:
    return figure(round(value * 1000))
