"""The real scheduler under the simulator's watch."""

import msgspec
import pytest

from benchmarks.closed_loop import scenario
from comsat.horizon.replay import replay
from comsat.horizon.scheduler import Scheduler
from comsat.model.messages import SolveFinished
from comsat_daemon.simulator.lockstep import run_in_process


def transcript(simulation):
    events, messages = [], []

    def tell(sent, received):
        events.extend(sent)
        messages.extend(received)

    run_in_process(simulation, Scheduler(simulation.site), tell)
    return events, messages


@pytest.mark.parametrize("seed", [1, 2, 3, 4])
def test_a_disrupted_plant_breaks_no_rule_and_accounts_for_every_job(seed):
    simulation = scenario(seed)
    transcript(simulation)
    summary = simulation.summary()
    assert summary.fault is None
    assert sum(summary.closed.values()) == summary.submitted >= 15
    assert summary.disruptions


def test_the_events_of_a_run_replay_to_the_same_messages():
    def untimed(messages):
        return [msgspec.to_builtins(m) for m in messages if not isinstance(m, SolveFinished)]

    simulation = scenario(2)
    events, messages = transcript(simulation)
    outcomes = replay(Scheduler(simulation.site), events)
    replayed = untimed(message for outcome in outcomes for message in outcome.messages)
    assert replayed[: len(untimed(messages))] == untimed(messages)
