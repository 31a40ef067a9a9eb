"""Runs a simulation and a scheduler in lockstep on virtual time, so a run repeats exactly."""

import math

from comsat.horizon.scheduler import Scheduler
from comsat.model.events import Event
from comsat_daemon.simulator.fleet import next_tick
from comsat_daemon.simulator.simulation import Simulation, Tell

TICK = 0.001


def next_turn(simulation: Simulation, wake_at: float | None) -> tuple[float, list[Event]]:
    """Runs the plant until the scheduler is needed; gives that time and the events sent at it.

    An answer to orders comes a tick later, so all events of one time are one batch, as in a replay.
    """
    wake_at = math.inf if wake_at is None else wake_at
    while wake_at > simulation.now and not simulation.over:
        due = next_tick(max(simulation.due, simulation.now + TICK))
        if events := simulation.advance(min(due, wake_at)):
            return simulation.now, events
    return simulation.now, []


def run_in_process(simulation: Simulation, scheduler: Scheduler, tell: Tell) -> None:
    """Runs on virtual time until the simulation is over."""
    now, events = simulation.now, simulation.advance(simulation.now)
    while not simulation.over:
        tell(events, ())  # first, so that a batch that crashes the scheduler is on record
        outcome = scheduler.step(now, events)
        simulation.receive(outcome.messages)
        tell((), outcome.messages)
        now, events = next_turn(simulation, outcome.wake_at)
