"""Assign: which vehicle takes which route. Its constraints are in force while the Router routes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from comsat.routing.context import Context
from comsat.solver.links import Link, LinkGraph
from comsat.solver.smt import Formula, any_of, at_most

Chain = list[Link]
"""One vehicle's links, from its depot back to its depot. Empty if it has no job."""


class Assign:
    """The constraints that give each chain of the Router to one kind of vehicle.

    Vehicles that could trade plans count as one kind, so their order is never searched.
    """

    def __init__(
        self, context: Context, graph: LinkGraph, formula: Formula, chosen: Mapping[Link, str]
    ) -> None:
        self._context = context
        self.does = {
            job: {kind: formula.variable() for kind in sorted({k for b in blocks for k in b.trips})}
            for job, blocks in graph.jobs.items()
        }
        """By job and kind: the literal that a vehicle of this kind does the job."""
        self.sets_off: list[list[str]] = [[] for _ in context.kinds]
        """By kind: the literals of the links with which a route begins."""
        for kinds in self.does.values():
            formula.add(at_most(1, list(kinds.values())))
        for link, literal in chosen.items():
            ends = [self.does[block.errand.job] for block in (link.tail, link.head) if block]
            if link.kind is not None:
                formula.imply(literal, *(kinds[link.kind] for kinds in ends))
                if not link.tail:
                    self.sets_off[link.kind].append(literal)
            elif not link.is_within_job:
                for mine, theirs in (ends, ends[::-1]):
                    for kind, does in mine.items():
                        formula.imply(literal, any_of([f"(not {does})", theirs.get(kind, "")]))
        for vehicles, literals in zip(context.kinds, self.sets_off, strict=True):
            formula.add(at_most(len(vehicles), literals))

    def vehicles_for(self, chains: Iterable[Chain]) -> dict[int, Chain]:
        """Hand each chain to a vehicle of its kind. The others get an empty one."""
        effort, kinds = self._context.effort, self._context.kinds
        began = effort.stopwatch()
        free = {kind: iter(vehicles) for kind, vehicles in enumerate(kinds)}
        assigned: dict[int, Chain] = {agv.number: [] for agv in self._context.fleet}
        for chain in chains:
            assigned[next(free[chain[0].kind or 0])] = chain
        effort.record("assign", True, began)
        return assigned
