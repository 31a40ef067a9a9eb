"""MonoMod: the whole problem as one Z3 formula over ticks of time.

It is far slower than ComSat and shares only its distance tables, so each can vouch for the other.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations
from math import lcm

from comsat.model.errors import InvalidInputError
from comsat.model.instance import Instance
from comsat.model.site import Site
from comsat.offline.monomod_vehicle import TickedVehicle, Ticks
from comsat.plant.jobs import TransportOrder
from comsat.plant.wording import listed
from comsat.routing.context import Context, Plan
from comsat.solver.smt import Formula, Smt, any_of, at_most, weighs_at_most
from comsat.traffic.times import NEVER

_MAX_CELLS = 400_000  # vehicles times ticks times nodes and ways: about a gigabyte in Z3


class MonoMod:
    """The paper's monolithic model of one instance.

    Raises InvalidInputError for an instance that is not the paper's kind of plant, is not in whole
    numbers, or is too big.
    """

    def __init__(self, context: Context) -> None:
        _require_the_papers_plant(context.instance.site)
        _require_whole_numbers(context.instance)
        self._context = context
        self._orders = [TransportOrder.of(job, context.network) for job in context.instance.jobs]
        self.is_exhausted = False
        """Whether it is proven that there is no plan shorter than the last, or none at all."""
        if self._cells(1) > _MAX_CELLS:
            raise InvalidInputError(
                f"the monolithic model would have {self._cells(1):,} cells (vehicles x seconds x "
                f"nodes and lanes), above its limit of {_MAX_CELLS:,}; use the default engine"
            )

    def plans(self) -> Iterator[Plan]:
        """Ever shorter plans, until there is none or the time is up.

        Ticks of a second are tried first. A proof needs ticks so short that every vehicle can
        stop charging at any whole metre of range.
        """
        context, max_length = self._context, NEVER
        rates = (int(agv.vehicle.charge_rate) for agv in context.fleet if context.may_run_low(agv))
        for per_second in dict.fromkeys((1, lcm(*rates))):
            formula = Formula(Smt(context.effort, NEVER), "finite")
            if self._cells(per_second) > _MAX_CELLS:
                return
            if (vehicles := self._build(formula, per_second)) is None:
                return
            lengths: dict[str, int] = {}
            while True:
                if max_length < NEVER:
                    lengths = lengths or _lengths_of(vehicles)
                    formula.add(weighs_at_most(max_length // 1000, lengths))
                if (found := formula.check()) is None:
                    return
                if not found:
                    break
                plan = context.plan({}, {own.agv.number: own.moves() for own in vehicles})
                yield plan
                max_length = plan.length - 1
        self.is_exhausted = True

    def _cells(self, per_second: int) -> int:
        context = self._context
        places = len(context.network.names) + len(context.network.graph.arcs)
        return len(context.fleet) * places * per_second * (context.horizon - context.start) // 1000

    def _build(self, formula: Formula, per_second: int) -> list[TickedVehicle] | None:
        """Add the whole problem to a formula, and return its vehicles; None if the time is up."""
        context = self._context
        ticks = Ticks(context.start, context.horizon, per_second)
        vehicles = []
        for agv in context.fleet:
            orders = [order for order in self._orders if order.job.admits(agv.vehicle)]
            vehicles.append(own := TickedVehicle(agv, orders, context.network, ticks, formula))
            if not all(
                context.effort.seconds_left > 0 for _ in own.build(context.may_run_low(agv))
            ):
                return None
        for job in context.instance.jobs:
            does = [own.does[job.id] for own in vehicles if job.id in own.does]
            formula.add(f"(and {any_of(does)} {at_most(1, does)})")
        for clause in self._rules_of_the_road(vehicles, ticks) if context.traffic else ():
            formula.add(clause)
            if context.effort.seconds_left <= 0:
                return None
        return vehicles

    def _rules_of_the_road(self, vehicles: list[TickedVehicle], ticks: Ticks) -> Iterator[str]:
        network = self._context.network
        clearance = ticks.count(network.clearance)
        for mine, theirs in combinations(vehicles, 2):
            for (node, tick), there in mine.at.items():
                if not network.hub[node]:
                    near = range(tick - clearance + 1, tick + clearance)
                    yield from _excludes(there, (theirs.at.get((node, t)) for t in near))
            for (u, v, tick), going in mine.goes.items():
                near = range(tick - clearance + 1, tick + clearance)
                yield from _excludes(going, (theirs.goes.get((u, v, t)) for t in near))
                arc = network.arc(u, v)
                if self._context.rules.is_narrow(u, v):
                    back = ticks.count(network.arc(v, u).travel)
                    near = range(tick - back + 1, tick + ticks.count(arc.travel))
                    yield from _excludes(going, (theirs.goes.get((v, u, t)) for t in near))


def _lengths_of(vehicles: list[TickedVehicle]) -> dict[str, int]:
    return {literal: metres for own in vehicles for literal, metres in own.lengths().items()}


def _excludes(literal: str, others: Iterator[str | None]) -> Iterator[str]:
    return (f"(not (and {literal} {other}))" for other in others if other)


def _require_the_papers_plant(site: Site) -> None:
    features = {
        "`zones`": site.zones,
        "a vehicle's `slots`": any((v.slots or 1) > 1 for v in site.vehicles),
        "a vehicle's `body`": site.has_bodies,
        "`charger`": any(node.charger for node in site.nodes),
        "`parking`": any(node.parking for node in site.nodes),
        "`eligible` on a node or lane": any(n.eligible for n in site.nodes)
        or any(lane.eligible for lane in site.lanes),
        "a vehicle's `start`": any(v.origin != v.depot for v in site.vehicles),
        "a vehicle's `speed`": any(v.speed not in (None, site.speed) for v in site.vehicles),
    }
    if used := [name for name, is_used in features.items() if is_used]:
        raise InvalidInputError(
            f"the monolithic engine does not take {listed(used)}; use the default engine"
        )


def _require_whole_numbers(instance: Instance) -> None:
    if instance.horizon is None:
        raise InvalidInputError("the monolithic engine needs a horizon, by which all are home")
    for name, value in _figures(instance):
        if value and value != int(value):
            raise InvalidInputError(
                f"the monolithic engine takes whole numbers only, and {name} is {value:g}"
            )


def _figures(instance: Instance) -> Iterator[tuple[str, float | None]]:
    site = instance.site
    yield from (("the start", instance.start), ("the horizon", instance.horizon))
    yield "the clearance", site.clearance
    for lane in site.lanes:
        ends = f"from {lane.source!r} to {lane.target!r}"
        yield f"the length {ends}", lane.length
        yield f"the travel time {ends}", round(site.travel_time(lane), 9)
    for vehicle in site.vehicles:
        yield f"the range above the reserve of {vehicle.id!r}", vehicle.full_range - vehicle.reserve
        yield f"the charge rate of {vehicle.id!r}", vehicle.charge_rate
    for job in instance.jobs:
        for task in job.tasks:
            for field in ("service", "earliest", "latest"):
                yield f"`{field}` of job {job.id!r}, task {task.id!r}", getattr(task, field)
