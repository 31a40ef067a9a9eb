"""Assign: which kind of vehicle takes which route. It is in force while the Router routes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container, Iterable, Mapping, Set
from typing import Generic

from comsat.solver.links import Link, Place
from comsat.solver.smt import Formula, negated


class Assign(Generic[Place]):
    """The constraints that pass a kind of vehicle along each chain of the Router.

    Vehicles that may do the same jobs count as one kind, so their order is never searched.
    """

    def __init__(self, formula: Formula) -> None:
        self._formula = formula
        self.does: dict[Place, dict[int, str]] = {}
        """By place and kind: the literal that a vehicle of this kind goes there."""
        self.sets_off: defaultdict[int, list[str]] = defaultdict(list)
        """By kind: the literals of the links with which a route leaves the depot."""

    def admit(self, places: Iterable[Place], kinds: Iterable[int]) -> None:
        """Have one vehicle, of one of these kinds, go to all of the places."""
        does = {kind: self._formula.variable() for kind in kinds}
        self.does |= dict.fromkeys(places, does)

    def admit_served(self, kinds: Mapping[Place, Set[int]], starts: Container[Place]) -> None:
        """Admit places that are all in a route, which sets off from one of the `starts`.

        That spares the literals of a place with one kind, and of a kind that may do every job.
        """
        limits = [own for place, own in kinds.items() if place not in starts]
        for place, own in kinds.items():
            limited = [kind for kind in sorted(own) if not all(kind in limit for limit in limits)]
            self.does[place] = {
                kind: "true" if len(own) == 1 else self._formula.variable() for kind in limited
            }

    def pass_along(self, link: Link[Place], literal: str) -> None:
        """If the link is used, the kind that goes to its tail goes on to its head."""
        ends = [self.does[place] for place in (link.tail, link.head) if place is not None]
        if link.kind is not None:
            self._formula.imply(literal, *(does[link.kind] for does in ends))
            if link.tail is None:
                self.sets_off[link.kind].append(literal)
        elif ends[0] is not ends[1]:
            for kind, does in ends[0].items():
                self._formula.clause(negated(literal), negated(does), ends[1].get(kind, "false"))
