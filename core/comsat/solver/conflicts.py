"""The rules of the road as clauses, between the uses of a node or lane that can overlap in time."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from comsat.solver.network import Network, Way
from comsat.solver.safe_intervals import Openings
from comsat.solver.smt import any_of, exceeds, number
from comsat.solver.units import NEVER

FAR = NEVER // 2  # a bound worked out from NEVER is still beyond this


class Use(NamedTuple):
    """If `used`, a vehicle is at a node from `begin` to `end`, or enters a lane then.

    Both are variables, from `soonest` to `latest`. None is for ever since, or for ever after.
    """

    soonest: int
    latest: int
    vehicle: int
    used: str
    begin: str | None
    end: str | None


class Conflicts:
    """Variables count time from `epoch`, which keeps Z3's numbers small."""

    def __init__(self, network: Network, epoch: int) -> None:
        self.stays: defaultdict[int, list[Use]] = defaultdict(list)
        self.entries: defaultdict[Way, list[Use]] = defaultdict(list)
        self._network = network
        self._epoch = epoch

    def between_vehicles(self) -> Iterator[str]:
        clearance, hub, arcs = self._network.clearance, self._network.hub, self._network.arcs
        for node, uses in self.stays.items():
            if not hub[node]:
                yield from _one_by_one(uses, clearance)
        for (u, v), uses in self.entries.items():
            if hub[u] and hub[v]:  # at any other lane's ends, the nodes keep vehicles apart
                yield from _one_by_one(uses, clearance)
            if u < v and arcs[u][v].narrow and (opposite := self.entries.get((v, u))):
                there, back = arcs[u][v].travel, arcs[v][u].travel
                for a in uses:
                    for b in opposite:
                        if _may_meet(a, there, b, back):
                            yield _apart(a, there, b, back)

    def with_bookings(self, openings: dict[int, Openings]) -> Iterator[str]:
        """Each use keeps to the spans that vehicles outside the model leave free."""
        for node, uses in self.stays.items():
            for use in uses:
                spans = openings[use.vehicle].at(node)
                if use.begin is None:
                    spans = [span for span in spans if span[1] >= use.soonest][:1]
                fits = (self._within(use, *span) for span in spans)
                yield f"(=> {use.used} {any_of(fit for fit in fits if fit)})"
        for way, uses in self.entries.items():
            for use in uses:
                for begin, end in openings[use.vehicle].barred(way):
                    if begin < use.latest and end > use.soonest:
                        sides = self._within(use, -NEVER, begin), self._within(use, end, NEVER)
                        yield f"(=> {use.used} {any_of(side for side in sides if side)})"

    def _within(self, use: Use, begin: int, end: int) -> str | None:
        """None if the use cannot lie within the span."""
        if end < use.soonest or begin > min(use.latest, FAR) or (end < FAR and not use.end):
            return None
        facts = ["true"]
        if use.begin and begin > use.soonest:
            facts.append(f"(>= {use.begin} {number(begin - self._epoch)})")
        if end < min(use.latest, FAR):
            facts.append(f"(<= {use.end} {number(end - self._epoch)})")
        return f"(and {' '.join(facts)})"


def _one_by_one(uses: list[Use], gap: int) -> Iterator[str]:
    for place, a in enumerate(uses):
        for b in uses[:place]:
            if _may_meet(a, gap, b, gap):
                yield _apart(a, gap, b, gap)


def _may_meet(a: Use, after_a: int, b: Use, after_b: int) -> bool:
    return (
        a.vehicle != b.vehicle and b.soonest < a.latest + after_a and a.soonest < b.latest + after_b
    )


def _apart(a: Use, after_a: int, b: Use, after_b: int) -> str:
    a_first = exceeds(b.begin, a.end, after_a) if a.end and b.begin else "false"
    b_first = exceeds(a.begin, b.end, after_b) if b.end and a.begin else "false"
    return f"(or (not {a.used}) (not {b.used}) {a_first} {b_first})"
