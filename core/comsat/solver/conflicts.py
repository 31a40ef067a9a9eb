"""The traffic rules as Z3 clauses, between the uses of a resource that can overlap in time."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import product
from typing import NamedTuple

from comsat.plant.rules import Rules
from comsat.solver.smt import any_of, exceeds, number
from comsat.traffic.safe_intervals import SafeIntervals
from comsat.traffic.times import NEVER

FAR = NEVER // 2  # a bound worked out from NEVER is still beyond this


class Use(NamedTuple):
    """A vehicle's stay at a node from `begin` to `end`, or its entry to a lane, if `used` holds.

    `begin` and `end` are variables, with values from `soonest` to `latest`. None leaves that end
    open. `travel` is the time that it takes on the lane, and 0 at a node.
    """

    soonest: int
    latest: int
    vehicle: int
    used: str
    begin: str | None
    end: str | None
    travel: int = 0


class Conflicts:
    """Gathers the uses of states (`stays`) and arcs (`entries`), and gives the clauses on them.

    Variables count time from `epoch`, which keeps Z3's numbers small.
    """

    def __init__(self, rules: Rules, epoch: int) -> None:
        self.stays: defaultdict[int, list[Use]] = defaultdict(list)
        self.entries: defaultdict[tuple[int, int], list[Use]] = defaultdict(list)
        self._rules = rules
        self._epoch = epoch

    def between_vehicles(self) -> Iterator[str]:
        """Clauses that put each two uses that a rule separates in one order or the other."""
        rules, claims = self._rules, defaultdict[int, list[Use]](list)
        for state, uses in self.stays.items():
            for use in uses:
                for resource in rules.standing(use.vehicle, state):
                    claims[resource].append(use)
        for ends, uses in self.entries.items():
            for use in uses:
                for resource in rules.driving(use.vehicle, *ends):
                    claims[resource].append(use)
        given = set[str]()  # two areas share many spots
        for resource, uses in claims.items():
            for rival in rules.resources.rivals[resource]:
                for a, b in self._pairs(
                    resource, uses, rival.resource, claims.get(rival.resource, [])
                ):
                    after_a = rival.behind(0, a.travel, b.travel)
                    after_b = rival.behind(0, b.travel, a.travel)
                    if not _may_meet(a, after_a, b, after_b):
                        continue
                    if (clause := _apart(a, after_a, b, after_b)) not in given:
                        given.add(clause)
                        yield clause

    def _pairs(
        self, resource: int, uses: list[Use], rival: int, others: list[Use]
    ) -> Iterable[tuple[Use, Use]]:
        """Each pair of uses of a resource and its rival once, but for those that need no clause."""
        if rival != resource:  # rivalry is mutual, so one of the two gives the pairs
            return product(uses, others) if resource < rival else ()
        is_implied = self._rules.is_kept_apart_by_nodes(resource)
        if is_implied and len({use.travel for use in uses}) == 1:
            return ()
        return ((a, b) for place, a in enumerate(uses) for b in uses[:place])

    def with_bookings(self, intervals: dict[int, SafeIntervals]) -> Iterator[str]:
        """Clauses that keep each use to the spans that vehicles outside the model leave free."""
        for node, uses in self.stays.items():
            for use in uses:
                spans = intervals[use.vehicle].free(node)
                if use.begin is None:
                    spans = [span for span in spans if span[1] >= use.soonest][:1]
                fits = (self._within(use, *span) for span in spans)
                yield f"(=> {use.used} {any_of(fit for fit in fits if fit)})"
        for way, uses in self.entries.items():
            for use in uses:
                for begin, end in intervals[use.vehicle].barred_spans(way):
                    if begin < use.latest and end > use.soonest:
                        sides = self._within(use, -NEVER, begin), self._within(use, end, NEVER)
                        yield f"(=> {use.used} {any_of(side for side in sides if side)})"

    def _within(self, use: Use, begin: int, end: int) -> str | None:
        """A formula that the use lies within the span; None if it cannot."""
        if end < use.soonest or begin > min(use.latest, FAR) or (end < FAR and not use.end):
            return None
        facts = ["true"]
        if use.begin and begin > use.soonest:
            facts.append(f"(>= {use.begin} {number(begin - self._epoch)})")
        if end < min(use.latest, FAR):
            facts.append(f"(<= {use.end} {number(end - self._epoch)})")
        return f"(and {' '.join(facts)})"


def _may_meet(a: Use, after_a: int, b: Use, after_b: int) -> bool:
    return (
        a.vehicle != b.vehicle and b.soonest < a.latest + after_a and a.soonest < b.latest + after_b
    )


def _apart(a: Use, after_a: int, b: Use, after_b: int) -> str:
    a_first = exceeds(b.begin, a.end, after_a) if a.end and b.begin else "false"
    b_first = exceeds(a.begin, b.end, after_b) if b.end and a.begin else "false"
    return f"(or (not {a.used}) (not {b.used}) {a_first} {b_first})"
