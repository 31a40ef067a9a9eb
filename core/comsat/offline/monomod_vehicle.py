"""One vehicle in MonoMod: where it is at each tick, what it serves, and its charge."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations, product
from typing import NamedTuple

from comsat.plant.battery import with_charges, with_min_charges
from comsat.plant.jobs import TransportOrder
from comsat.plant.network import Network
from comsat.plant.vehicles import Agv
from comsat.solver.smt import Formula, all_of, any_of, at_most, exceeds
from comsat.traffic.tracks import Move, Stop

_USES_COUNTED = 2  # a short plan seldom drives one way more often


class Ticks(NamedTuple):
    """Time from `start` to `horizon`, both in milliseconds, in equal steps."""

    start: int
    horizon: int
    per_second: int

    def count(self, duration: int) -> int:
        return duration * self.per_second // 1000

    def at(self, time: int) -> int:
        return self.count(min(time, self.horizon) - self.start)

    def time_of(self, tick: int) -> int:
        return self.start + tick * 1000 // self.per_second


class _Serving(NamedTuple):
    """Literals by tick: that a task starts then, and that it has begun before then.

    `rank` orders tasks that take no time.
    """

    starts: dict[int, str]
    begun: list[str]
    rank: str


class TickedVehicle:
    """One vehicle's variables and constraints in MonoMod.

    `at` has a literal by node and tick, `goes` by way and tick of entry, and `does` by job.
    """

    def __init__(
        self,
        agv: Agv,
        orders: Sequence[TransportOrder],
        network: Network,
        ticks: Ticks,
        formula: Formula,
    ) -> None:
        self.agv = agv
        self.at: dict[tuple[int, int], str] = {}
        self.goes: dict[tuple[int, int, int], str] = {}
        self.does = {order.job.id: formula.variable() for order in orders}
        self._orders = orders
        self._network = network
        self._ticks = ticks
        self._last = ticks.at(ticks.horizon)
        self._formula = formula
        self._stays: dict[tuple[int, int], str] = {}
        self._serving: dict[Stop, _Serving] = {}

    def build(self, with_battery: bool) -> Iterator[None]:
        """Add the vehicle to the formula, yielding often so that the caller can watch the time."""
        yield from self._add_motion()
        for order in self._orders:
            self._add_job(order)
            yield None
        for a, b in combinations(self._orders, 2):
            both = f"(and {self.does[a.job.id]} {self.does[b.job.id]})"
            either_first = self._before(a.stops, b.stops), self._before(b.stops, a.stops)
            self._formula.imply(both, any_of(either_first))
            yield None
        yield from self._add_no_early_arrival()
        if with_battery:
            yield from self._add_battery()

    def lengths(self) -> dict[str, int]:
        """Literals whose metres sum to the distance driven: one per way and time that it is used.

        Z3 proves a bound on these far sooner than on a literal per tick.
        """
        formula, lengths = self._formula, {}
        counters: defaultdict[tuple[int, int], list[str]] = defaultdict(list)
        for (u, v, _), go in self.goes.items():
            before = counters[u, v]
            if len(before) == _USES_COUNTED:  # each use beyond those counted weighs by itself
                formula.imply(f"(and {go} {before[-1]})", extra := formula.variable())
                lengths[extra] = self._network.arc(u, v).length // 1000
            counters[u, v] = [
                formula.variable() for _ in range(min(len(before) + 1, _USES_COUNTED))
            ]
            for after, fewer, same in zip(
                counters[u, v], ["true", *before], [*before, "false"], strict=False
            ):
                formula.add(f"(= {after} (or {same} (and {go} {fewer})))")
        for (u, v), counter in counters.items():
            lengths |= dict.fromkeys(counter, self._network.arc(u, v).length // 1000)
        return lengths

    def moves(self) -> list[Move]:
        """The vehicle's moves in the model that was found."""
        formula, time_of = self._formula, self._ticks.time_of
        # Within a tick: tasks that take no time, by rank, then one that does, or a departure.
        events: list[tuple[int, int, int, Stop | tuple[int, int]]] = [
            (tick, stop.service > 0, formula.integer(serving.rank), stop)
            for stop, serving in self._serving.items()
            for tick, starts in serving.starts.items()
            if formula.holds(starts)
        ]
        events += [(t, 2, 0, (u, v)) for (u, v, t), go in self.goes.items() if formula.holds(go)]
        to_serve = {order.job.id: len(order.stops) for order in self._orders}
        moves: list[Move] = []
        for tick, _, _, event in sorted(events):
            time = time_of(tick)
            if not isinstance(event, Stop):
                arrive = time + self._network.arc(*event).travel
                moves.append(Move(*event, time, arrive, loaded=bool(moves and moves[-1].loaded)))
                continue
            if not moves or moves[-1].stop or moves[-1].arrive < time:
                moves.append(Move(event.node, event.node, time, time))
            to_serve[event.job] -= 1
            moves[-1] = moves[-1].with_task(event, to_serve[event.job] > 0)
        parked = self.agv.first_stand
        moves = with_charges(self.agv, parked, self._ticks.start, moves)
        return with_min_charges(self.agv, parked, moves)

    def _add_motion(self) -> Iterator[None]:
        """Add its motion: one path through the nodes and ticks that let it get home in time."""
        formula, depot, count = self._formula, self.agv.origin, self._ticks.count
        home = self._network.towards(depot).travel
        ways_in: defaultdict[int, defaultdict[int, list[str]]] = defaultdict(
            lambda: defaultdict(list)
        )
        ways_in[0][depot].append("true")
        for tick in range(self._last + 1):
            reached = ways_in[tick]
            for node, arrivals in reached.items():
                there = self.at[node, tick] = formula.variable()
                formula.add(f"(= {there} {any_of(arrivals)})")
                ways_out = []
                hops = [(arc.target, count(arc.travel)) for arc in self._network.graph.exits[node]]
                for other, travel in ((node, 1), *hops):
                    if tick + travel + count(home[other]) <= self._last:
                        ways_out.append(way := formula.variable())
                        ways_in[tick + travel][other].append(way)
                        if other == node:
                            self._stays[node, tick] = way
                        else:
                            self.goes[node, other, tick] = way
                if tick < self._last:
                    formula.add(f"(= {there} {any_of(ways_out)})")
                    formula.add(at_most(1, ways_out))
            formula.add(at_most(1, [self.at[node, tick] for node in reached]))  # only for speed
            yield None

    def _add_job(self, order: TransportOrder) -> None:
        formula, ticks, does = self._formula, self._ticks, self.does[order.job.id]
        tasks = sum(len(each.stops) for each in self._orders)
        for stop in order.stops:
            serving = self._serving[stop] = _Serving({}, ["false"], formula.variable("Int"))
            formula.add(f"(<= 0 {serving.rank})")
            formula.add(f"(<= {serving.rank} {tasks})")
            window = range(ticks.count(stop.earliest - ticks.start), ticks.at(stop.latest) + 1)
            for tick in range(self._last + 1):
                span = range(tick, tick + ticks.count(stop.service))
                needs = [self.at.get((stop.node, tick))]
                needs += [self._stays.get((stop.node, later)) for later in span]
                begun = serving.begun[-1]
                if tick in window and all(needs):
                    starts = serving.starts[tick] = formula.variable()
                    formula.imply(starts, f"(not {begun})", *filter(None, needs))
                    begun = formula.variable()
                    formula.add(f"(= {begun} (or {starts} {serving.begun[-1]}))")
                serving.begun.append(begun)
            formula.add(f"(= {does} {serving.begun[-1]})")
        for (i, a), (j, b) in combinations(enumerate(order.stops), 2):
            allowed = [] if order.after[i] >> j & 1 else [self._before([a], [b])]
            allowed += [] if order.after[j] >> i & 1 else [self._before([b], [a])]
            formula.imply(does, any_of(allowed))

    def _before(self, firsts: Sequence[Stop], seconds: Sequence[Stop]) -> str:
        """A literal that each of `firsts` is over before any of `seconds` starts."""
        formula, literal = self._formula, self._formula.variable()
        for first, second in product(firsts, seconds):
            # The moves imply the time between the two, but Z3 is slow to see it.
            travel = self._ticks.count(self._network.between(first.node, second.node)[0])
            for tick, starts in self._serving[second].starts.items():
                formula.imply(f"(and {literal} {starts})", self._is_over(first, tick - travel))
            if first.node == second.node and not first.service + second.service:
                ranks = self._serving[second].rank, self._serving[first].rank
                formula.imply(literal, exceeds(*ranks, 1))
        return literal

    def _is_over(self, stop: Stop, tick: int) -> str:
        return self._serving[stop].begun[max(tick - self._ticks.count(stop.service) + 1, 0)]

    def _add_no_early_arrival(self) -> Iterator[None]:
        """Add the rule that it waits at a task's node only after serving another task there."""
        formula = self._formula
        for node in dict.fromkeys(stop.node for stop in self._serving):
            if self._network.hub[node] or node == self.agv.origin:
                continue
            tasks = [serving.starts for stop, serving in self._serving.items() if stop.node == node]
            has_served = "false"
            for tick in range(1, self._last + 1):
                stayed = self._stays.get((node, tick - 1), "false")
                earlier = any_of([has_served, *(starts.get(tick - 1, "") for starts in tasks)])
                formula.imply(has_served := formula.variable(), stayed, earlier)
                starting = any_of(starts.get(tick, "") for starts in tasks)
                formula.imply(f"(and {stayed} {starting})", has_served)
            yield None

    def _add_battery(self) -> Iterator[None]:
        """Add its charge, counted in unary: `lacks[k]` holds if over k units are used up.

        A metre is as many units as a second is ticks, so a tick charges a whole number of them.
        """
        formula, agv, scale = self._formula, self.agv, self._ticks.per_second
        full, rate = agv.capacity // 1000 * scale, int(agv.vehicle.charge_rate)
        leaving: defaultdict[int, defaultdict[int, list[str]]] = defaultdict(
            lambda: defaultdict(list)
        )
        for (u, v, tick), go in self.goes.items():
            leaving[tick][self._network.arc(u, v).length // 1000 * scale].append(go)
        lacks, was_charging = ["false"] * full, "false"
        for tick in range(self._last):
            charging, after = formula.variable(), [formula.variable() for _ in range(full)]
            formula.imply(charging, self._stays.get((agv.origin, tick), "false"))
            formula.imply(charging, *(self._is_clear_of(order, tick) for order in self._orders))
            for used, lacked in enumerate(lacks):
                formula.imply(lacked, f"(or {charging} {after[used]})")
                formula.imply(lacked, after[used - rate] if used >= rate else "true")
            for length, goes in leaving[tick].items():
                formula.imply(any_of(goes), drives := formula.variable())
                for used, lacked in enumerate(["true", *lacks], length - 1):
                    formula.imply(
                        f"(and {drives} {lacked})", after[used] if used < full else "false"
                    )
                formula.imply(drives, *after[:length])
            if agv.must_fill and full:
                tasks = (serving.starts.get(tick, "") for serving in self._serving.values())
                stops = f"(and {was_charging} {any_of([f'(not {charging})', *tasks])})"
                formula.imply(stops, f"(not {any_of(lacks)})")
            lacks, was_charging = after, charging
            yield None

    def _is_clear_of(self, order: TransportOrder, tick: int) -> str:
        """A formula that the job is not under way from this tick to the next."""
        begun = any_of(self._serving[stop].begun[tick + 1] for stop in order.stops)
        return f"(=> {begun} {all_of(self._is_over(stop, tick) for stop in order.stops)})"
