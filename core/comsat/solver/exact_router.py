"""The Router for a whole instance: with windows and range, on shortest paths, with no traffic."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import NamedTuple

from comsat.routing.context import Context
from comsat.solver.links import Block, Chain, Link, LinkGraph, is_within_job
from comsat.solver.router import Router
from comsat.solver.smt import (
    Formula,
    Smt,
    any_of,
    at_most,
    exceeds,
    gains_at_most,
    number,
    weighs_at_most,
)
from comsat.traffic.times import NEVER


class NoRoutes(NamedTuple):
    """A proof that there are no routes for `jobs`, as long as the caller's `assumptions` hold."""

    jobs: tuple[str, ...]
    assumptions: set[str]


class ExactRouter(Router[Block]):
    """The Router with every link that can be, and each block's start time and charge.

    Times and charges are real numbers, and ways take the least time and the least length at once.
    So every plan is a model of this formula, and where it has none there is no plan.
    """

    def __init__(self, context: Context, graph: LinkGraph, smt: Smt) -> None:
        self._context = context
        self._graph = graph
        super().__init__(formula := Formula(smt))
        for blocks in graph.jobs.values():
            self.assign.admit(blocks, sorted({kind for block in blocks for kind in block.trips}))
        self._wanted = {job: formula.variable() for job in graph.jobs}
        self._left_out = {job: formula.variable() for job in graph.jobs}
        self._time = {block: formula.variable("Real") for block in graph.blocks}
        self._charge = {block: formula.variable("Real") for block in graph.blocks}
        self._rank = {block: formula.variable("Real") for block in graph.blocks}
        self._limits: dict[int, str] = {}
        self._least_length, self._surcharges = graph.surcharges()
        for link in graph.links:
            self._add_link(link, self.offer(link))
        for kind, vehicles in enumerate(context.kinds):
            formula.add(at_most(len(vehicles), self.assign.sets_off[kind]))
        for job, blocks in graph.jobs.items():
            self._add_job(job, blocks)

    def route(
        self, jobs: Collection[str], max_length: int, assumptions: Sequence[str]
    ) -> dict[int, Chain] | NoRoutes | None:
        """Each vehicle's chain for just these jobs; None if the budget is spent."""
        if max_length < NEVER:
            self.limit(max_length)
        found = self.check(
            [
                *((self._wanted if job in jobs else self._left_out)[job] for job in self._wanted),
                *(literal for limit, literal in self._limits.items() if limit >= max_length),
                *assumptions,
            ]
        )
        if found:
            return self._chains()
        if found is None:
            return None
        core = self.formula.core()
        blamed = tuple(job for job in jobs if self._wanted[job] in core)
        return NoRoutes(blamed, core.intersection(assumptions))

    def limit(self, max_length: int) -> str:
        """The literal that routes for all jobs are no longer than this."""
        if max_length not in self._limits:
            grain, room = self._context.grain, max_length - self._least_length
            literal = self._limits[max_length] = self.formula.variable()
            extras = zip(self.chosen.values(), self._surcharges, strict=True)
            weights = {chosen: extra // grain for chosen, extra in extras if extra}
            self.formula.imply(literal, weighs_at_most(room // grain, weights))
        return self._limits[max_length]

    def _chains(self) -> dict[int, Chain]:
        """Hand each chain of the last check to a vehicle of its kind. Others get an empty one."""
        effort, kinds = self._context.effort, self._context.kinds
        began = effort.stopwatch()
        free = [iter(vehicles) for vehicles in kinds]
        chains: dict[int, Chain] = {agv.number: [] for agv in self._context.fleet}
        for first in self.used(self.leaving[None]):
            chain = chains[next(free[first.kind or 0])] = [first]
            while block := chain[-1].head:
                chain.append(next(self.used(self.leaving[block])))
        effort.record("assign", True, began)
        return chains

    def _add_job(self, job: str, blocks: list[Block]) -> None:
        formula, wanted, chosen = self.formula, self._wanted[job], self.chosen
        formula.imply(self._left_out[job], f"(not {wanted})")
        kinds = list(self.assign.does[blocks[0]].values())
        formula.imply(wanted, any_of(kinds))
        formula.add(at_most(1, kinds))  # or a link through a depot could change the kind
        for block in blocks:
            for links in (self.entering[block], self.leaving[block]):
                formula.add(f"(= {wanted} {any_of(chosen[link] for link in links)})")
            formula.add(at_most(1, [chosen[link] for link in self.entering[block]]))
            for earlier in block.after:
                formula.add(exceeds(self._rank[block], self._rank[earlier], 1))
                lead = earlier.duration + self._between(earlier.errand.last, block.errand.first)[0]
                formula.imply(wanted, exceeds(self._time[block], self._time[earlier], lead))
            self._add_bounds(block, wanted)
        if len(blocks) > 1:
            ways_in = (link for block in blocks for link in self.entering[block])
            formula.add(at_most(1, [chosen[link] for link in ways_in if not is_within_job(link)]))

    def _add_bounds(self, block: Block, wanted: str) -> None:
        formula, context, errand = self.formula, self._context, block.errand
        time, charge = self._time[block], self._charge[block]
        formula.imply(wanted, f"(>= {time} {block.earliest - context.start})")
        if block.latest < NEVER:
            formula.imply(wanted, f"(<= {time} {number(block.latest - context.start)})")
        for kind, does in self.assign.does[block].items():
            if kind not in block.trips:
                formula.add(f"(not {does})")
                continue
            agv = self._graph.agvs[kind]
            out = self._between(agv.origin, errand.first)
            home = self._between(errand.last, agv.origin)
            formula.imply(does, f"(>= {time} {out[0]})")
            if context.horizon < NEVER:
                last_moment = context.horizon - context.start - block.duration - home[0]
                formula.imply(does, f"(<= {time} {number(last_moment)})")
            if self._graph.may_run_low[kind]:
                formula.imply(does, f"(<= {charge} {agv.capacity - out[1]})")
                formula.imply(does, f"(>= {charge} {errand.length + home[1]})")

    def _add_link(self, link: Link[Block], chosen: str) -> None:
        tail, head, kind, travel, length = link
        if not (tail and head):
            return
        formula, lead = self.formula, tail.duration + travel
        formula.imply(chosen, exceeds(self._time[head], self._time[tail], lead))
        if is_within_job(link) or not lead:  # time alone does not order these
            formula.imply(chosen, exceeds(self._rank[head], self._rank[tail], 1))
        before, after, used = self._charge[tail], self._charge[head], tail.errand.length + length
        if kind is None:
            if any(self._graph.may_run_low):
                formula.imply(chosen, exceeds(before, after, used))
            return
        agv = self._graph.agvs[kind]
        if agv.must_fill:
            after = str(agv.capacity - self._between(agv.origin, head.errand.first)[1])
        stand = f"(- {self._time[head]} {self._time[tail]} {lead})"
        gain = f"(- (+ {after} {used}) {before})"
        formula.imply(chosen, gains_at_most(agv.vehicle.charge_rate, gain, stand))

    def _between(self, origin: int, goal: int) -> tuple[int, int]:
        return self._context.network.between(origin, goal)
