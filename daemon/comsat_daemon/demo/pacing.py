"""Paces the demo: plant time stops while the daemon solves, so every run ends alike."""

import time

import anyio

from comsat.model.outcome import Outcome
from comsat.model.site import Site
from comsat_adapters.log.client import open_sender
from comsat_adapters.log.interface import Log
from comsat_daemon.service.clock import Clock
from comsat_daemon.service.daemon import Daemon
from comsat_daemon.simulator.lockstep import TICK, next_turn
from comsat_daemon.simulator.narrator import Narrator
from comsat_daemon.simulator.simulation import Simulation

_FRAME_SECONDS = 0.1
_HEALTH_SECONDS = 1.0


class DaemonFailedError(Exception):
    """The daemon has stopped answering; the text is what it says of its health."""


class ManualClock(Clock):
    """A clock that moves only when `move_to` is called."""

    def __init__(self, speed: float) -> None:
        super().__init__(speed)
        self._time = 0.0
        self._moved = anyio.Event()

    def now(self) -> float:
        return self._time

    def move_to(self, moment: float) -> None:
        self._time = max(self._time, moment)
        self._moved.set()
        self._moved = anyio.Event()

    async def sleep_until(self, moment: float) -> None:
        while self._time < moment:
            await self._moved.wait()


class Pacer:
    """Runs a simulation in lockstep with a daemon, at most `speed` times as fast as real time.

    Give the daemon `clock`, and this object as an observer.
    """

    def __init__(self, simulation: Simulation, speed: float) -> None:
        self.clock = ManualClock(speed)
        self._simulation = simulation
        self._outcomes: list[Outcome] = []
        self._answered = anyio.Event()

    def site_started(self, site: Site, recap: Outcome) -> None:
        """The site is new, so there is nothing to recap."""

    def site_stepped(self, outcome: Outcome) -> None:
        self._outcomes.append(outcome)
        self._answered.set()

    def site_stopped(self, site: str) -> None:
        """Shows as a problem of the daemon's health."""

    async def run(self, daemon: Daemon, log: Log, narrator: Narrator) -> None:
        """Runs the simulation until it is over."""
        simulation, began = self._simulation, time.monotonic()
        await self._await_outcomes(daemon)  # a site's first step is unprompted
        now, events = simulation.now, simulation.advance(simulation.now)
        async with open_sender(log, simulation.site.id) as send:
            while not simulation.over:
                await self._pass_time_until(now, began)
                await send(events)
                self.clock.move_to(now)  # only now, so that the events come before what falls due
                outcomes = await self._await_outcomes(daemon)
                messages = [message for outcome in outcomes for message in outcome.messages]
                simulation.receive(messages)
                narrator.tell(events, messages)
                now, events = next_turn(simulation, outcomes[-1].wake_at)

    async def _pass_time_until(self, moment: float, began: float) -> None:
        """Waits until `moment` is due at the clock's speed, showing the times just short of it."""
        clock = self.clock
        while (paced := (time.monotonic() - began) * clock.speed) < moment:
            clock.move_to(min(paced, moment - TICK))
            await anyio.sleep(min((moment - paced) / clock.speed, _FRAME_SECONDS))

    async def _await_outcomes(self, daemon: Daemon) -> list[Outcome]:
        while not self._outcomes:
            with anyio.move_on_after(_HEALTH_SECONDS):
                await self._answered.wait()
            if not self._outcomes and (problems := daemon.health.problems()):
                raise DaemonFailedError("; ".join(problems))
        outcomes, self._outcomes, self._answered = self._outcomes, [], anyio.Event()
        return outcomes
