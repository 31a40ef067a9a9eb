"""The rules that the simulation checks, and how a broken one is reported."""

from typing import Literal

from msgspec import Struct

Rule = Literal[
    "shared_node",
    "shared_zone",
    "overlap",
    "head_on",
    "overtaking",
    "lane_depth",
    "no_lane",
    "not_eligible",
    "closed_lane",
    "closed_device",
    "off_duty",
    "deadlock",
    "flat_battery",
    "step_order",
    "withdrawal",
    "reset",
    "event_refused",
    "job",
]


class Fault(Struct, frozen=True):
    """A broken rule: when, which, and in `detail` who did what."""

    time: float
    rule: Rule
    detail: str


class BrokenRuleError(Exception):
    """Ends a simulation, since nothing that follows a collision or a lost job means much."""

    def __init__(self, rule: Rule, detail: str) -> None:
        super().__init__(detail)
        self.rule: Rule = rule
