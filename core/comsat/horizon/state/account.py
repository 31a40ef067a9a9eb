"""The account of one step: why it had work to do, and what came of that."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

from comsat.model.statistics import Rung, Trigger


@dataclass(slots=True)
class Account:
    """What a phase has done. Those of a step's phases add up to the step's."""

    triggers: list[Trigger] = field(default_factory=list)
    """The causes of a re-solve, the main one first."""
    placed: Counter[Rung] = field(default_factory=Counter)
    degraded: bool = False
    """Whether a job was left late, waiting or rejected."""
    has_reviewed: bool = False

    def __iadd__(self, later: Account) -> Account:
        if later.triggers:
            self.triggers += later.triggers
            self.triggers.sort(key=lambda trigger: trigger != "outage")
            self.placed += later.placed
            self.degraded |= later.degraded
            self.has_reviewed |= later.has_reviewed
        return self
