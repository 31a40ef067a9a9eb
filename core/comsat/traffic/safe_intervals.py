"""Safe intervals: when nodes and lanes are free for one vehicle, by the reservation table."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable
from typing import NamedTuple

from comsat.plant.holds import HOLD_ENDS
from comsat.plant.network import Way
from comsat.plant.units import NEVER
from comsat.traffic.reservations import ReservationTable
from comsat.traffic.rules import ENTER, LEAVE, VEHICLE, Claim, Rule

Span = tuple[int, int]
"""(begin, end)"""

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

    It leaves out what the `yielding` vehicles would give up.
    """

    def __init__(self, table: ReservationTable, vehicle: int, yielding: Yielding = NOBODY) -> None:
        self._table = table
        self._vehicle = vehicle
        self._yielding = yielding
        self._arcs = table.fleet[vehicle].roads.arcs
        self._free: dict[int, list[Span]] = {}
        self._barred: dict[Way, list[Span]] = {}

    def at(self, node: int) -> list[Span]:
        """The spans, ends included, within which the vehicle may arrive and must leave again."""
        spans = self._free.get(node)
        if spans is None:
            spans = _ALWAYS
            for resource in self._table.rules.standing(node):
                if claims := self._table.claims.get(resource):
                    gaps = self._gaps(claims, self._table.rules.rule_of(resource))
                    spans = gaps if spans is _ALWAYS else _common(spans, gaps)
            self._free[node] = spans
        return spans

    def barred(self, way: Way) -> list[Span]:
        """The spans, ends excluded and in order, within which the vehicle may not enter a lane."""
        spans = self._barred.get(way)
        if spans is not None:
            return spans
        table, yielding, committed = self._table, self._yielding, self._table.committed
        vehicle, spans = self._vehicle, []
        opens = HOLD_ENDS if way in table.closed else -NEVER
        for rival, rule in table.rules.rivals_of_driving(way):
            if not (claims := table.claims.get(rival)):
                continue
            a, b, c, d = rule.offsets(self._arcs[way[0]][way[1]].travel)
            for claim in reversed(claims):  # the innermost loop of all, so it has no `min` or `max`
                enter, leave, other, came, _ = claim
                if other == vehicle:
                    continue
                is_committed = came // 2 <= committed[other]
                if is_committed and leave + rule.widest_gap <= opens:
                    break  # those before it are over sooner still
                if (how := yielding(other)) and (leave := _leaves(claim, how)) < enter:
                    continue
                end = enter + c if enter + c > leave + d else leave + d
                if is_committed:
                    # Stay out until a vehicle that is held up on the lane is through.
                    through = leave if rival == way and self._is_held_up(way, claim) else end
                    opens = max(opens, end, through)
                else:
                    spans.append((enter + a if enter + a < leave + b else leave + b, end))
        if opens > -NEVER:
            spans.append((-NEVER, opens))
        spans = self._barred[way] = _merged(spans) if len(spans) > 1 else spans
        return spans

    def last_entry(self, way: Way, time: int) -> int:
        """The last moment up to `time` at which the lane may be entered."""
        barred = self.barred(way)
        before = bisect_left(barred, (time,))
        return barred[before - 1][0] if before and barred[before - 1][1] > time else time

    def _gaps(self, claims: list[Claim], rule: Rule) -> list[Span]:
        """The spans between the claims on a resource that holds one vehicle."""
        committed, yielding, gap = self._table.committed, self._yielding, rule.widest_gap
        spans, free = list[Span](), -NEVER
        for claim in claims:
            enter, leave, other, came, _ = claim
            if (how := yielding(other)) and (leave := _leaves(claim, how)) < enter:
                continue
            if came // 2 <= committed[other]:
                spans = []
            elif enter - gap >= free and other != self._vehicle:
                spans.append((free, enter - gap))
            if other != self._vehicle and leave + gap > free:
                free = leave + gap
        if free < NEVER:
            spans.append((free, NEVER))
        return spans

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
