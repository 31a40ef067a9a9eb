"""A baseline on OR-Tools CP-SAT: one model routes and assigns, and a second times the routes.

The second has one shortest path for each leg, so routes that fail there are only set aside. The
baseline says `infeasible` when the first model has no solution at all.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import combinations, pairwise, permutations, product
from math import gcd
from random import Random

from ortools.sat.python import cp_model

from comsat.check import check_plan
from comsat.model.errors import InvalidInputError, InvalidPlanError
from comsat.model.instance import Instance
from comsat.model.solution import Solution
from comsat.plant.effort import Effort
from comsat.plant.errands import Errand, errands_of
from comsat.plant.jobs import TransportOrder
from comsat.plant.units import up, whole
from comsat.plant.vehicles import Agv
from comsat.routing.context import Context
from comsat.traffic.times import NEVER
from comsat.traffic.tracks import Move, Stop

_DRAWS = 3  # of shortest paths, for each set of routes

Tours = dict[int, list[Errand | None]]
"""By vehicle: its errands, with None for each return to the depot."""
Variable = cp_model.IntVar
Time = cp_model.LinearExpr


def solve_with_cpsat(instance: Instance, time_limit: float) -> Solution:
    """The first plan, on one core."""
    if instance.horizon is None or any(map(instance.site.must_fill, instance.site.vehicles)):
        raise InvalidInputError("the baseline needs a horizon and partial charging")
    context = Context(instance, Effort(time_limit))
    routing, random, is_proof = _Routing(context), Random(0), True
    while (status := _run(solver := cp_model.CpSolver(), routing.model, context)) == "feasible":
        tours, is_proof = routing.take_tours(solver), False
        for _ in range(_DRAWS):
            timing = _Timing(context, tours, random)
            if _run(solver, timing.model, context) == "feasible":
                plan = context.plan({}, timing.moves(solver))
                if faults := check_plan(instance, steps := context.steps(plan)):
                    raise InvalidPlanError(faults[0])
                seconds, distance = context.effort.elapsed, whole(plan.length)
                return Solution(
                    status="feasible", solve_seconds=seconds, distance=distance, vehicles=steps
                )
    if status == "infeasible" and is_proof and routing.is_exhaustive:
        return Solution(status="infeasible", solve_seconds=context.effort.elapsed)
    return Solution(status="unknown", solve_seconds=context.effort.elapsed)


def _run(solver: cp_model.CpSolver, model: cp_model.CpModel, context: Context) -> str:
    if context.effort.seconds_left <= 0:
        return "unknown"
    solver.parameters.num_workers = 1
    solver.parameters.max_time_in_seconds = context.effort.seconds_left
    status = solver.solve(model)
    if status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return "feasible"
    return "infeasible" if status == cp_model.INFEASIBLE else "unknown"


def _add_charging(
    model: cp_model.CpModel, agv: Agv, gain: cp_model.LinearExpr, stand: cp_model.LinearExpr
) -> cp_model.Constraint:
    rate = Fraction(agv.vehicle.charge_rate).limit_denominator(1000)
    return model.add(rate.denominator * gain <= rate.numerator * stand)


class _Routing:
    """Circuits through node 0 and one task order of each job."""

    def __init__(self, context: Context) -> None:
        self.model = model = cp_model.CpModel()
        self.is_exhaustive = True
        self._context = context
        self._errands: dict[int, Errand] = {}
        self._kinds: dict[str, dict[int, Variable]] = {}
        self._links: dict[tuple[int, int, int | None], Variable] = {}
        self._skips: list[tuple[int, int, cp_model.LiteralT]] = []
        self._begin: dict[int, Variable] = {}
        self._end: dict[int, Variable] = {}
        self._charge: dict[int, Variable] = {}
        for job in context.instance.jobs:
            self._add_job(TransportOrder.of(job, context.network))
        for a, b in permutations(self._errands, 2):
            if self._errands[a].job != self._errands[b].job:
                self._add_links(a, b)
        if self._errands:
            arcs = [(a, b, literal) for (a, b, _), literal in self._links.items()]
            model.add_multiple_circuit([*arcs, *self._skips] if arcs else [(0, 1, False)])
        for kind, vehicles in enumerate(context.kinds):
            firsts = (self._links.get((0, node, kind), 0) for node in self._errands)
            model.add(sum(firsts) <= len(vehicles))

    def take_tours(self, solver: cp_model.CpSolver) -> Tours:
        """The solution's tours, which the model will not give again."""
        chosen = [link for link, literal in self._links.items() if solver.value(literal)]
        self.model.add_bool_or(~self._links[link] for link in chosen)
        onward = {a: (b, kind) for a, b, kind in chosen if a}
        free = [iter(vehicles) for vehicles in self._context.kinds]
        tours: Tours = {agv.number: [] for agv in self._context.fleet}
        for _, node, kind in (link for link in chosen if not link[0]):
            tour = tours[next(free[kind or 0])]
            while node:
                tour.append(self._errands[node])
                node, kind = onward[node]
                tour += [None] * (kind is not None)
        return tours

    def _add_job(self, order: TransportOrder) -> None:
        model, context = self.model, self._context
        errands, exhaustive = errands_of(order, context.network)
        self.is_exhaustive &= exhaustive
        kinds = self._kinds[order.job.id] = {
            kind: model.new_bool_var("")
            for kind, vehicles in enumerate(context.kinds)
            if order.job.admits(context.fleet[vehicles[0]].vehicle)
        }
        taken = [model.new_bool_var("") for _ in errands]
        model.add_exactly_one(kinds.values())
        model.add_exactly_one(taken)
        for errand, is_taken in zip(errands, taken, strict=True):
            self._errands[node := len(self._errands) + 1] = errand
            self._skips.append((node, node, ~is_taken))
            begin = self._begin[node] = model.new_int_var(
                0, min(errand.latest, context.horizon), ""
            )
            end = self._end[node] = model.new_int_var(
                errand.finish, 2 * errand.finish + context.horizon, ""
            )
            most = max((agv.capacity for agv in context.fleet), default=0)
            charge = self._charge[node] = model.new_int_var(0, most, "")
            model.add(end >= begin + errand.duration).only_enforce_if(is_taken)
            for kind, does in kinds.items():
                agv = context.fleet[context.kinds[kind][0]]
                out, home = self._via_depot(errand, errand, agv)[::-1]
                if max(out[0], home[0]) >= NEVER:
                    model.add_bool_or(~does, ~is_taken)
                    continue
                for fact in (
                    begin >= context.start + out[0],
                    end + home[0] <= context.horizon,
                    charge <= agv.capacity - out[1],
                    charge >= errand.length + home[1],
                ):
                    model.add(fact).only_enforce_if(does, is_taken)
                model.add_implication(self._link(0, node, kind), does)
                model.add_implication(self._link(node, 0, kind), does)

    def _add_links(self, a: int, b: int) -> None:
        model, context, first, second = (
            self.model,
            self._context,
            self._errands[a],
            self._errands[b],
        )
        mine, theirs = self._kinds[first.job], self._kinds[second.job]
        travel, length = context.network.between(first.last, second.first)
        if not mine.keys() & theirs.keys() or first.finish + travel > min(
            second.latest, context.horizon
        ):
            return
        gap, left = self._begin[b] - self._end[a], self._charge[a] - first.length
        direct = self._link(a, b, None)
        model.add(gap >= travel).only_enforce_if(direct)
        model.add(self._charge[b] <= left - length).only_enforce_if(direct)
        for kind, does in mine.items():
            model.add_bool_or(~direct, ~does, theirs.get(kind, False))
            agv = context.fleet[context.kinds[kind][0]]
            home, out = self._via_depot(first, second, agv)
            if kind in theirs and home[0] + out[0] < NEVER:
                via, stand = self._link(a, b, kind), gap - home[0] - out[0]
                gain = self._charge[b] + home[1] + out[1] - left
                model.add_bool_and(does, theirs[kind]).only_enforce_if(via)
                model.add(stand >= 0).only_enforce_if(via)
                _add_charging(model, agv, gain, stand).only_enforce_if(via)

    def _via_depot(self, a: Errand, b: Errand, agv: Agv) -> tuple[tuple[int, int], tuple[int, int]]:
        between = self._context.network.between
        return between(a.last, agv.origin), between(agv.origin, b.first)

    def _link(self, a: int, b: int, kind: int | None) -> Variable:
        literal = self._links[a, b, kind] = self.model.new_bool_var("")
        return literal


@dataclass
class _Visit:
    """A stay at a node. `work` has tasks with their starts, and None for a stand to charge."""

    node: int
    arrive: Time
    depart: Time
    work: list[tuple[Stop | None, Time]] = field(default_factory=list)


class _Timing:
    def __init__(self, context: Context, tours: Tours, random: Random) -> None:
        self.model = cp_model.CpModel()
        self._context = context
        self._random = random
        self._tick = _tick_of(context)
        self._visits = {
            number: self._lay_out(context.fleet[number], tours[number]) for number in tours
        }
        for number, visits in self._visits.items():
            self._add_vehicle(context.fleet[number], visits)
        self._add_traffic()

    def moves(self, solver: cp_model.CpSolver) -> dict[int, list[Move]]:
        moves: dict[int, list[Move]] = defaultdict(list)
        for number, visits in self._visits.items():
            own = moves[number]
            for before, visit in zip([None, *visits], visits, strict=False):
                if before:
                    times = solver.value(before.depart), solver.value(visit.arrive)
                    own.append(Move(before.node, visit.node, *times))
                for stop, start in ((s, solver.value(start)) for s, start in visit.work if s):
                    if not own or own[-1].stop or own[-1].arrive < start:
                        own.append(Move(visit.node, visit.node, start, start))
                    own[-1] = own[-1].with_task(stop, False)
        return moves

    def _lay_out(self, agv: Agv, tour: list[Errand | None]) -> list[_Visit]:
        visits = [_Visit(agv.origin, self.model.new_constant(self._context.start), self._time())]
        for stop in (stop for errand in tour for stop in (errand.stops if errand else [None])):
            path = self._path(visits[-1].node, stop.node if stop else agv.origin)
            visits += [_Visit(node, self._time(), self._time()) for node in path]
            visits[-1].work.append((stop, self._time()))
        self.model.add(visits[-1].depart == self._context.horizon)
        return visits

    def _path(self, node: int, goal: int) -> Iterator[int]:
        network = self._context.network
        left = network.towards(goal).length
        while node != goal:
            onward = network.graph.exits[node]
            node = self._random.choice(
                [arc.target for arc in onward if left[arc.target] + arc.length == left[node]]
            )
            yield node

    def _add_vehicle(self, agv: Agv, visits: list[_Visit]) -> None:
        model, network = self.model, self._context.network
        charge: cp_model.LinearExpr = model.new_constant(agv.capacity)
        for before, visit in zip([None, *visits], visits, strict=False):
            if before:
                arc = network.arc(before.node, visit.node)
                model.add(visit.arrive == before.depart + arc.travel)
                model.add((charge := charge - arc.length) >= 0)
            free: cp_model.LinearExpr = visit.arrive
            for stop, start in visit.work:
                may_wait = free is not visit.arrive or network.hub[visit.node]
                model.add(start >= free if may_wait or visit.node == agv.origin else start == free)
                if stop:
                    model.add_linear_constraint(start, stop.earliest, stop.latest)
                else:
                    charged = model.new_int_var(0, agv.capacity, "")
                    _add_charging(model, agv, charged - charge, start - free)
                    charge = charged
                free = start + stop.service if stop else start
            model.add(visit.depart >= free)

    def _add_traffic(self) -> None:
        model, network = self.model, self._context.network
        stays: dict[int, list[cp_model.IntervalVar]] = defaultdict(list)
        entries: dict[tuple[int, int], list[Time]] = defaultdict(list)
        for visits in self._visits.values():
            for visit in visits:
                size = self._time() - self._context.start + network.clearance
                end = visit.depart + network.clearance
                stays[visit.node].append(model.new_interval_var(visit.arrive, size, end, ""))
            for before, visit in pairwise(visits):
                entries[before.node, visit.node].append(before.depart)
        for node, intervals in stays.items():
            if not network.hub[node]:
                model.add_no_overlap(intervals)
        for (u, v), times in entries.items():
            for a, b in combinations(times, 2) if network.hub[u] and network.hub[v] else ():
                self._add_turns(a, network.clearance, b, network.clearance)
            if u < v and self._context.rules.is_narrow(u, v):
                for a, b in product(times, entries.get((v, u), ())):
                    self._add_turns(a, network.arc(u, v).travel, b, network.arc(v, u).travel)

    def _add_turns(self, a: Time, after_a: int, b: Time, after_b: int) -> None:
        a_first = self.model.new_bool_var("")
        self.model.add(b >= a + after_a).only_enforce_if(a_first)
        self.model.add(a >= b + after_b).only_enforce_if(~a_first)

    def _time(self) -> Time:
        first, last = self._context.start // self._tick, self._context.horizon // self._tick
        return self._tick * self.model.new_int_var(first, last, "")


def _tick_of(context: Context) -> int:
    """The coarsest step that all times are made of; CP-SAT crawls in milliseconds."""
    tasks = (task for job in context.instance.jobs for task in job.tasks)
    times = (up(time or 0) for task in tasks for time in (task.service, task.earliest))
    travels = (arc.travel for arc in context.network.graph.arcs)
    return gcd(context.start, context.horizon, context.network.clearance, *times, *travels)
