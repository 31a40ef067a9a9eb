"""The running figures of a simulation that no other part keeps."""

from collections import Counter, deque

from comsat.model.events import (
    LaneClosed,
    VehicleOffDuty,
    VehiclePlaced,
    VehicleRemoved,
    VehicleReported,
    VehicleStopped,
)
from comsat_daemon.simulator.script import Cue, Slowdown, SlowLane

_TIMED_SOLVES = 100_000  # the latest, so that an endless run does not grow
_DISRUPTIONS: dict[type, str] = {
    Slowdown: "slowdown",
    SlowLane: "slow lane",
    VehicleStopped: "breakdown",
    VehicleRemoved: "removal",
    VehiclePlaced: "placing",
    VehicleOffDuty: "break",
}


class Tally:
    """Disruptions by kind, re-solves with their times, and the lowest charge of any vehicle."""

    def __init__(self) -> None:
        self.disruptions: Counter[str] = Counter()
        self.solves = 0
        self.solve_seconds: deque[float] = deque(maxlen=_TIMED_SOLVES)
        self.lowest_charge = 1.0

    def note_cue(self, cue: Cue) -> None:
        if kind := _disruption(cue):
            self.disruptions[kind] += 1

    def note_solve(self, seconds: float) -> None:
        self.solves += 1
        self.solve_seconds.append(seconds)

    def note_charge(self, share: float) -> None:
        self.lowest_charge = min(self.lowest_charge, share)


def _disruption(cue: Cue) -> str | None:
    """The kind under which the summary counts a cue."""
    match cue:
        case VehicleReported():
            return "stall" if cue.data.delay else None
        case LaneClosed():
            return "sudden closure" if cue.data.at_once else "closure"
    return _DISRUPTIONS.get(type(cue))
