"""The real scheduler, judged by the simulator."""

from functools import cache

import msgspec
import pytest

from benchmarks.closed_loop import Run, features
from comsat import Scheduler, replay
from comsat.model.messages import SolveFinished
from comsat_adapters.formats import load_site, read_events

SEEDS = 1, 2, 3, 4, 5, 6, 7, 14
run_of = cache(Run)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_disrupted_plant_breaks_no_rule_and_accounts_for_every_job(seed):
    run = run_of(seed)
    summary = run.simulation.summary()
    assert run.problem is None, run.crash
    assert sum(summary.closed.values()) == summary.submitted >= 9


@pytest.mark.parametrize(("seed", "slots"), [(2, False), (3, True), (10, True)])
def test_so_does_one_with_bodies_and_several_loads(seed, slots):
    run = Run(seed, bodies=True, slots=slots)
    summary = run.simulation.summary()
    assert run.problem is None, run.crash
    assert sum(summary.closed.values()) == summary.submitted >= 9


def test_these_runs_have_every_feature_and_intervention():
    simulations = [run_of(seed).simulation for seed in SEEDS]
    seen = {name for s in simulations for name in (*features(s.site), *s.summary().disruptions)}
    assert seen >= {"shared chargers", "zones", "mixed fleet", "reports", "removal", "placing"}
    assert seen >= {"cramped", "break", "sudden closure", "late report", "repeat", "stale report"}


def test_a_saved_run_with_late_reports_replays_to_the_same_messages(tmp_path):
    def untimed(messages):
        return [msgspec.to_builtins(m) for m in messages if not isinstance(m, SolveFinished)]

    run = next(r for r in map(run_of, SEEDS) if "repeat" in r.simulation.summary().disruptions)
    run.save(tmp_path)
    scheduler = Scheduler(load_site(tmp_path / "site.json"))
    outcomes = replay(scheduler, read_events(tmp_path / "events.jsonl"))
    replayed = untimed(message for outcome in outcomes for message in outcome.messages)
    assert replayed[: len(untimed(run.messages))] == untimed(run.messages)
