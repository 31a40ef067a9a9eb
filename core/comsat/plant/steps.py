"""Moves and ranks in the public form: steps and waits."""

from collections.abc import Iterable
from math import ceil

from comsat.model.job import Job
from comsat.model.plan import Step, Wait
from comsat.plant.units import up, whole
from comsat.plant.vehicles import Agv
from comsat.traffic.precedence import leaders
from comsat.traffic.reservations import ReservationTable
from comsat.traffic.tracks import Move, arrival, departure


def step_of(move: Move, seq: int, agv: Agv, job: Job | None = None) -> Step:
    """A move with names, seconds, and `min_charge` as a share of the battery.

    The service and the action of its task are those of `job`, if that is given.
    """
    node, depart, arrive = agv.roads.names[move.node], whole(move.depart), whole(move.arrive)
    stop, heading = move.stop, agv.roads.places.heading(move.pose)
    share = None if move.min_charge is None else public_share(agv, move.min_charge)
    if stop is None:
        return Step(seq, node, depart, arrive, None, None, None, share, heading=heading)
    service, action = stop.service, None
    for task in job.tasks if job else ():
        if task.id == stop.task:
            service, action = up(task.service), task.action
    work = stop.job, stop.task, whole(service)
    return Step(seq, node, depart, arrive, *work, share, action=action, heading=heading)


def public_share(agv: Agv, charge: int) -> float:
    """A charge to set off with, as a share that is rounded up, but not beyond a full battery."""
    return min(ceil(agv.share(charge) * 1e4) / 1e4, agv.vehicle.full_charge)


def waits_of(
    table: ReservationTable, names: list[str], vehicle: int, seq: int
) -> tuple[tuple[Wait, ...], tuple[Wait, ...]]:
    """A step's `depart_after` and `arrive_after`: the table's order, to obey at any pace."""
    before_departing = leaders(table, vehicle, departure(seq))
    before_arriving = leaders(table, vehicle, arrival(seq))
    if table.graph(vehicle).states > table.graph(vehicle).nodes:
        # A body has its whole area as it sets off, so those before it at the node have left.
        waits = _as_waits(before_departing, names) + _as_waits(before_arriving, names)
        return last_waits(waits), ()
    for other, rank in before_departing.items():
        if before_arriving.get(other, 0) == rank:
            del before_arriving[other]
    return _as_waits(before_departing, names), _as_waits(before_arriving, names)


def rank_of(wait: Wait) -> int:
    """The rank that a wait is for."""
    return arrival(wait.seq) if wait.event == "arrived" else departure(wait.seq)


def waits_in(steps: Iterable[Step]) -> list[Wait]:
    """All waits of these steps."""
    return [wait for step in steps for wait in step.depart_after + step.arrive_after]


def last_waits(waits: Iterable[Wait]) -> tuple[Wait, ...]:
    """Only the last wait for each vehicle, which implies its earlier ones."""
    return tuple({wait.vehicle: wait for wait in sorted(waits, key=rank_of)}.values())


def _as_waits(ranks: dict[int, int], names: list[str]) -> tuple[Wait, ...]:
    in_order = sorted([(rank, other) for other, rank in ranks.items()])
    return tuple(
        [Wait(names[v], rank // 2, "arrived" if rank % 2 else "departed") for rank, v in in_order]
    )
