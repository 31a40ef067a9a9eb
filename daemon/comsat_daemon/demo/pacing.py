"""Paces the demo: plant time stops while the daemon solves, so every run ends alike."""

import math
import time

import anyio
import msgspec

from comsat.model.outcome import Outcome
from comsat.model.site import Site
from comsat_daemon.demo.intercepting_log import InterceptingLog
from comsat_daemon.demo.manual_clock import ManualClock
from comsat_daemon.server.daemon import Daemon
from comsat_daemon.simulator.lockstep import TICK, next_turn
from comsat_daemon.simulator.narrator import Narrator
from comsat_daemon.simulator.simulation import Simulation

_FRAME_SECONDS = 0.1
_HEALTH_SECONDS = 1.0
_LOOK_AHEAD_SECONDS = 0.3  # the plant runs no further ahead of the clock, so a button acts at once
_HANDS_ON_SPEED = 4.0  # slow enough for a person to follow what a button does


class DaemonFailedError(Exception):
    """The daemon has stopped answering; the text is what it says of its health."""


class Pacer:
    """Runs a simulation in lockstep with a daemon, at most `speed` times as fast as real time.

    Give the daemon `clock`, and this object as an observer. It slows down once an operator acts.
    """

    def __init__(self, simulation: Simulation, speed: float) -> None:
        self.clock = ManualClock(speed, simulation.start)
        self._simulation = simulation
        self._outcomes: list[Outcome] = []
        self._answered = anyio.Event()
        self._began = 0.0, 0.0
        """The real time and the plant's time at which the present speed was set."""

    def site_started(self, site: Site, recap: Outcome) -> None:
        """The site is new, so there is nothing to recap."""

    def site_stepped(self, outcome: Outcome) -> None:
        self._outcomes.append(outcome)
        self._answered.set()

    def site_stopped(self, site: str) -> None:
        """Needs no action: `run` learns of it from the daemon's health."""

    async def run(self, daemon: Daemon, log: InterceptingLog, narrator: Narrator) -> None:
        """Runs the simulation until it is over."""
        simulation = self._simulation
        self._began = time.monotonic(), simulation.now
        outcomes = await self._await_outcomes(daemon)  # a site's first step is unprompted
        now, events = simulation.now, simulation.advance(simulation.now)
        wake_at = outcomes[-1].wake_at
        async with log.plant_sender() as send:
            while not simulation.over:
                await self._pass_time_until(now)
                await send(simulation.site.id, [msgspec.json.encode(event) for event in events])
                self.clock.move_to(now)  # only now, so that the events come before what falls due
                if events or (wake_at is not None and wake_at <= now):
                    outcomes = await self._await_outcomes(daemon)
                    messages = [message for outcome in outcomes for message in outcome.messages]
                    simulation.receive(messages)
                    narrator.tell(events, messages)
                    wake_at = outcomes[-1].wake_at
                for event in log.take_intercepted():
                    self._slow_down(narrator)
                    simulation.interject(event)
                ahead = math.ceil(now + _LOOK_AHEAD_SECONDS * self.clock.speed)
                now, events = next_turn(simulation, min(wake_at or math.inf, ahead))

    def _slow_down(self, narrator: Narrator) -> None:
        if self.clock.speed > _HANDS_ON_SPEED:
            self.clock.speed, self._began = _HANDS_ON_SPEED, (time.monotonic(), self.clock.now())
            narrator.say(f"An operator has stepped in; going on at {_HANDS_ON_SPEED:g}x real time.")

    async def _pass_time_until(self, moment: float) -> None:
        """Waits until `moment` is due at the clock's speed, showing the times just short of it."""
        clock, (began, start) = self.clock, self._began
        while (paced := start + (time.monotonic() - began) * clock.speed) < moment:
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
