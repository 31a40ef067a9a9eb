"""Blocking clauses: they rule out the reason why routes failed, not just those routes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import combinations

from comsat.routing.context import Context
from comsat.solver.capacity_verifier import Refuted
from comsat.solver.exact_router import ExactRouter
from comsat.solver.links import Block, Chain
from comsat.solver.smt import all_of, any_of


class BlockingClauses:
    """Turns the CapacityVerifier's refutations into clauses of the Router's formula.

    A clause speaks of kinds of vehicle, so it holds for every way to hand the routes out.
    """

    def __init__(self, context: Context, router: ExactRouter) -> None:
        self.apply = router.formula.variable()
        """The literal under which the clauses hold, so that a core shows if they were needed."""
        self._router = router
        self._kind = {number: kind for kind, group in enumerate(context.kinds) for number in group}

    def learn(self, chains: Mapping[int, Chain], refuted: Refuted, max_length: int) -> None:
        """Forbid the parts of the chains that were refuted together."""
        if refuted.too_long:  # the rest of the routes set how much was left for detours
            self._forbid(chains, self._router.limit(max_length))
            return
        premises: list[str] = []
        blocks: list[tuple[int, Block]] = []
        for vehicle, part in sorted(refuted.parts):
            if not chains[vehicle]:
                sets_off = self._router.assign.sets_off[self._kind[vehicle]]
                premises.append(f"(not {any_of(sets_off)})")
                continue
            link = chains[vehicle][part // 2]
            if part % 2 == 0:
                premises.append(self._router.chosen[link])
            ends = (link.head,) if part % 2 else (link.tail, link.head)
            blocks += [(vehicle, block) for block in ends if block]
        does = self._router.assign.does
        premises += [does[block][self._kind[vehicle]] for vehicle, block in blocks]
        ways_out = [f"(not {all_of(premises)})", *self._sharing_a_vehicle(blocks)]
        self._router.formula.imply(self.apply, any_of(ways_out))

    def postpone(self, chains: Mapping[int, Chain]) -> str:
        """Keep just these routes away for as long as the literal returned is assumed."""
        literal = self._router.formula.variable()
        self._forbid(chains, literal)
        return literal

    def _forbid(self, chains: Mapping[int, Chain], premise: str) -> None:
        self._router.block((link for chain in chains.values() for link in chain), premise)

    def _sharing_a_vehicle(self, blocks: list[tuple[int, Block]]) -> Iterator[str]:
        """The ways out of a clause: parts that clashed might not, if one vehicle did them both."""
        for (mine, a), (theirs, b) in combinations(dict.fromkeys(blocks), 2):
            if mine != theirs and self._kind[mine] == self._kind[theirs]:
                yield f"(= {self._chain_label[a]} {self._chain_label[b]})"

    @cached_property
    def _chain_label(self) -> dict[Block, str]:
        """Variables that are equal for two blocks only if they are in one chain."""
        formula, chosen = self._router.formula, self._router.chosen
        blocks = dict.fromkeys(block for link in chosen for block in link[:2] if block)
        labels = {block: formula.variable("Real") for block in blocks}
        for index, (link, literal) in enumerate(chosen.items()):
            if link.head:
                label = labels[link.tail] if link.tail else index
                formula.imply(literal, f"(= {labels[link.head]} {label})")
        return labels
