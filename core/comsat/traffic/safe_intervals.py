"""Safe intervals: when nodes and lanes are free for one vehicle, by the reservation table."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable
from typing import NamedTuple

from comsat.plant.holds import HOLD_ENDS
from comsat.plant.network import Way
from comsat.plant.units import NEVER
from comsat.traffic.reservations import ReservationTable
from comsat.traffic.rules import ENTER, LEAVE, VEHICLE, Claim

Span = tuple[int, int]
"""(begin, end)"""

_Answer = tuple[int, int, list[Span]]
"""(since, until, the spans)"""

_ALWAYS: list[Span] = [(-NEVER, NEVER)]


class Yield(NamedTuple):
    """How a vehicle gives way: it keeps only its claims up to `rank`, and stays there `until` then.

    With `keeps_rest`, it also keeps the place where its track ends.
    """

    rank: int
    until: int
    keeps_rest: bool = False


Yielding = Callable[[int], Yield | None]
"""How each vehicle gives way, if it does. It is asked for every claim, so it should be cached."""

NOBODY: Yielding = dict[int, Yield]().get


class SafeIntervals:
    """One vehicle's view of the table. It caches its answers, so make a new one after a change.

    It leaves out what the `yielding` vehicles would give up. An answer is exact only from `since`
    to `until`: most searches pass a place once, and need few of its claims. A place that is asked
    about again, at another time, is worked out for all time.
    """

    def __init__(self, table: ReservationTable, vehicle: int, yielding: Yielding = NOBODY) -> None:
        self._table = table
        self._vehicle = vehicle
        self._yielding = yielding
        self._arcs = table.fleet[vehicle].roads.arcs
        self._free: dict[int, _Answer] = {}
        self._barred: dict[Way, _Answer] = {}

    def at(self, node: int, since: int = -NEVER, until: int = NEVER) -> list[Span]:
        """The spans, ends included, within which the vehicle may arrive and must leave again."""
        if known := self._free.get(node):
            if known[0] <= since and until <= known[1]:
                return known[2]
            since, until = -NEVER, NEVER
        table, spans = self._table, _ALWAYS
        for resource, gap in table.rules.gaps_of_standing(node):
            if claims := table.claims.get(resource):
                gaps = self._gaps(claims, gap, since, until)
                spans = gaps if spans is _ALWAYS else _common(spans, gaps)
        self._free[node] = since, until, spans
        return spans

    def barred(self, way: Way, since: int = -NEVER, until: int = NEVER) -> list[Span]:
        """The spans, ends excluded and in order, within which the vehicle may not enter a lane."""
        if known := self._barred.get(way):
            if known[0] <= since and until <= known[1]:
                return known[2]
            since, until = -NEVER, NEVER
        table, yielding, committed = self._table, self._yielding, self._table.committed
        vehicle, spans = self._vehicle, []
        opens = HOLD_ENDS if way in table.closed else -NEVER
        for rival, rule in table.rules.rivals_of_driving(way):
            if not (claims := table.claims.get(rival)):
                continue
            travel = self._arcs[way[0]][way[1]].travel
            too_soon, too_late = since - rule.widest_gap, until + travel + rule.widest_gap
            for claim in reversed(claims):  # the innermost loop of all, so it has no `min` or `max`
                enter, leave, other, came, _ = claim
                is_committed = came // 2 <= committed[other]
                if is_committed:
                    if leave <= too_soon:
                        break  # those before it are over sooner still
                elif leave <= too_soon or enter >= too_late:
                    continue
                if other == vehicle:
                    continue
                if (how := yielding(other)) and (leave := _leaves(claim, how)) < enter:
                    continue
                a, b, c, d = rule.offsets(travel)
                end = enter + c if enter + c > leave + d else leave + d
                if is_committed:
                    # Stay out until a vehicle that is held up on the lane is through.
                    through = leave if rival == way and self._is_held_up(way, claim) else end
                    opens = max(opens, end, through)
                    too_soon = max(too_soon, opens - rule.widest_gap)
                else:
                    spans.append((enter + a if enter + a < leave + b else leave + b, end))
        if opens > -NEVER:
            spans.append((-NEVER, opens))
        if len(spans) > 1:
            spans = _merged(spans)
        self._barred[way] = since, until, spans
        return spans

    def last_entry(self, way: Way, since: int, until: int) -> int:
        """The last moment up to `until` at which the lane may be entered, as it may at `since`."""
        barred = self.barred(way, since, until)
        before = bisect_left(barred, (until,))
        return barred[before - 1][0] if before and barred[before - 1][1] > until else until

    def _gaps(self, claims: list[Claim], gap: int, since: int, until: int) -> list[Span]:
        """The spans between the claims on a resource that holds one vehicle."""
        committed, yielding, vehicle = self._table.committed, self._yielding, self._vehicle
        planned_from = len(claims)
        for _, _, other, came, _ in reversed(claims):
            if came // 2 <= committed[other]:
                break
            planned_from -= 1
        last_committed = claims[planned_from - 1] if planned_from else None
        near = claims[max(bisect_left(claims, (since,)) - 1, planned_from) :]
        spans, free = list[Span](), since
        for claim in (last_committed, *near) if last_committed else near:
            enter, leave, other, _, _ = claim
            if other == vehicle:
                continue
            if (how := yielding(other)) and (leave := _leaves(claim, how)) < enter:
                continue
            if enter - gap >= free and claim is not last_committed:
                spans.append((free, enter - gap))
            if leave + gap > free and (free := leave + gap) > until:
                return spans
        return [*spans, (free, NEVER)] if free < NEVER else spans

    def _is_held_up(self, way: Way, claim: Claim) -> bool:
        arc = self._table.fleet[claim[VEHICLE]].roads.arcs[way[0]][way[1]]
        return claim[LEAVE] - claim[ENTER] > arc.travel


def _leaves(claim: Claim, how: Yield) -> int:
    """When a yielding vehicle's claim ends: before it begins, if it is given up altogether."""
    enter, leave, _, came, left = claim
    rank, until, keeps_rest = how
    if 0 < left <= rank or (keeps_rest and not left):
        return leave
    return -NEVER if came > rank else max(min(leave, until), enter)


def _merged(spans: list[Span]) -> list[Span]:
    merged: list[Span] = []
    for begin, end in sorted(spans):
        if not merged or begin >= merged[-1][1]:
            merged.append((begin, end))
        elif end > merged[-1][1]:
            merged[-1] = merged[-1][0], end
    return merged


def _common(first: list[Span], second: list[Span]) -> list[Span]:
    """The times that are in both of two ordered lists of spans."""
    common, i, j = [], 0, 0
    while i < len(first) and j < len(second):
        begin, end = max(first[i][0], second[j][0]), min(first[i][1], second[j][1])
        if begin <= end:
            common.append((begin, end))
        i, j = (i + 1, j) if first[i][1] == end else (i, j + 1)
    return common
