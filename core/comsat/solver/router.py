"""Router: which job directly follows which. One-off solving and re-solves both route with it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Generic

from comsat.solver.assign import Assign
from comsat.solver.links import Link, Place
from comsat.solver.smt import Formula, negated


class Router(Generic[Place]):
    """A formula with a Boolean for each link, in which no place is left twice.

    A model is a chain of places for each vehicle. More links may be offered between two checks.
    It knows nothing of times and charge: its user adds those as arithmetic, or blocks the chains
    that turn out to break them.
    """

    def __init__(self, formula: Formula) -> None:
        self.formula = formula
        self.assign = Assign[Place](formula)
        self.chosen: dict[Link[Place], str] = {}
        """The literal of each link that has been offered."""
        self.leaving: defaultdict[Place | None, list[Link[Place]]] = defaultdict(list)
        self.entering: defaultdict[Place | None, list[Link[Place]]] = defaultdict(list)
        self.barred: set[Link[Place]] = set()
        """The links that a blocking clause rules out on their own."""
        self._is_left: dict[Place, str] = {}
        """The literal that one of the links so far leaves a place."""

    def offer(self, link: Link[Place]) -> str:
        """The literal of a link, which routes may use from now on. `assign` must know its ends."""
        literal = self.chosen[link] = self.formula.variable()
        self.leaving[link.tail].append(link)
        self.entering[link.head].append(link)
        if link.tail is not None:
            self._leave_once(link.tail, literal)
        self.assign.pass_along(link, literal)
        return literal

    def require_any(self, links: Iterable[Link[Place]]) -> None:
        """Have one of these links in a route."""
        self.formula.clause(*(self.chosen[link] for link in links))

    def block(self, links: Iterable[Link[Place]], premise: str = "true") -> None:
        """Add a blocking clause: while the premise holds, no routes have all of these links."""
        links = list(links)
        if len(links) == 1 and premise == "true":
            self.barred.update(links)
        self.formula.clause(negated(premise), *(negated(self.chosen[link]) for link in links))

    def check(self, assumptions: Sequence[str]) -> bool | None:
        """Whether there are routes under these assumptions; None if the budget is spent."""
        effort = self.formula.effort
        began = effort.stopwatch()
        found = self.formula.check(assumptions)
        effort.record("router", found, began)
        return found

    def used(self, links: Iterable[Link[Place]]) -> Iterator[Link[Place]]:
        """Those of the links that are in the routes of the last check."""
        return (link for link in links if self.formula.holds(self.chosen[link]))

    def _leave_once(self, place: Place, literal: str) -> None:
        """A ladder of clauses, which unlike Z3's own `at-most` can be added to."""
        if before := self._is_left.get(place):
            either = self.formula.variable()
            self.formula.clause(negated(before), negated(literal))
            self.formula.clause(negated(before), either)
            self.formula.clause(negated(literal), either)
            literal = either
        self._is_left[place] = literal
