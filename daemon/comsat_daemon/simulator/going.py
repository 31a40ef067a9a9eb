"""What slows the simulated vehicles down with no event to say so: their pace, lanes and people."""

from random import Random

from comsat_daemon.simulator.body import Way
from comsat_daemon.simulator.script import People, Slowdown, SlowLane

_IN_THE_WAY = 5, 30  # seconds


class Going:
    """How much longer than the site file says each move takes."""

    def __init__(self) -> None:
        self._slow: dict[str | frozenset[str], Slowdown | SlowLane] = {}
        self._people_per_km, self._random = 0.0, Random(0)

    def take(self, cue: Slowdown | SlowLane | People) -> None:
        if isinstance(cue, People):
            self._people_per_km, self._random = cue.per_km, Random(f"people {cue.seed}")
        else:
            self._slow[cue.vehicle if isinstance(cue, Slowdown) else frozenset(cue.ends)] = cue

    def slowness(self, vehicle: str, way: Way, now: float) -> float:
        """How many times as long a move takes that begins now."""
        factor = 1.0
        for cue in (self._slow.get(vehicle), self._slow.get(frozenset(way))):
            factor *= cue.factor if cue and now < cue.until else 1
        return factor

    def hold_up(self, metres: float) -> float:
        """The seconds for which someone is in the way on a move this long, mostly none."""
        is_met = self._random.random() < self._people_per_km * metres / 1000
        return round(self._random.uniform(*_IN_THE_WAY), 3) if is_met else 0.0
