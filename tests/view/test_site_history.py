"""The server's picture of a site: right for a page at any pace, and bounded."""

import pickle
from random import Random

import pytest

from comsat.model.events import Rejection
from comsat.model.messages import EventRejected, SolveFinished
from comsat.model.plan import Step
from comsat.model.statistics import ClauseCounts, SolveStatistics
from comsat_daemon.view.job_list import KEPT_PER_ENDING
from comsat_daemon.view.site_history import SiteHistory
from tests.support.outcomes import corridor, outcome, revised, status

STATISTICS = SolveStatistics(0.01, "window", "revised", "warm", {}, {}, {}, ClauseCounts())


def shift(random, length):
    """Outcomes 10 s apart, in which plans grow and shrink and jobs come and go."""
    for tick in range(1, length):
        steps = [
            Step(seq, random.choice("AB"), 10 * seq, 10 * seq + 5)
            for seq in range(tick, tick + random.randint(1, 6))
        ]
        ending = random.choice(["done", "done", "rejected", "cancelled"])
        reused = f"job{random.randrange(tick)}"
        yield outcome(
            10 * tick,
            revised(tick, *steps),
            status(f"job{tick}", "scheduled"),
            status(f"job{tick - 5}", ending),
            status(reused, "pending"),
            status(reused, "failed"),
            SolveFinished("id", "corridor", 0, STATISTICS),
            EventRejected("id", "corridor", 0, Rejection("unreadable", "not JSON", str(tick))),
            reached=tick - 1,
            activity=random.choice(["driving", "stopped"]),
        )


class Mirror:
    """Takes frames as scene.js does."""

    def __init__(self):
        self.seen, self.steps, self.jobs = 0, [], {}

    def catch_up(self, history):
        frame, self.seen = history.since(self.seen), history.version
        if frame.complete:
            self.steps, self.jobs = [], {}
        for change in frame.tracks:
            self.steps = [step for step in self.steps if step.seq < change.from_seq] + change.steps
        if frame.origin:
            [vehicle] = frame.origin.fleet.vehicles
            self.steps = [step for step in self.steps if step.seq >= vehicle.reached]
        self.jobs = {
            job: update for job, update in (self.jobs | dict(frame.jobs)).items() if update
        }
        return self.steps, self.jobs


@pytest.mark.parametrize("pace", [1, 7, 150, 1500])
def test_a_page_at_any_pace_holds_what_a_new_page_gets(pace):
    history, page = SiteHistory(corridor(), outcome(0)), Mirror()
    for count, each in enumerate(shift(Random(pace), 3100)):
        history.apply(each)
        if count % pace == 0:
            page.catch_up(history)
    assert page.catch_up(history) == Mirror().catch_up(history)
    assert page.steps[0].seq > 2900


def test_memory_does_not_grow_with_uptime():
    def size_after(length):
        history = SiteHistory(corridor(), outcome(0))
        for each in shift(Random(1), length):
            history.apply(each)
        return len(pickle.dumps(history))

    assert size_after(12_000) < 1.1 * size_after(2_000)


def test_a_frame_carries_only_what_changed():
    jobs = [status(f"job{number}", "pending") for number in range(10_000)]
    history = SiteHistory(corridor(), outcome(0, revised(1, Step(1, "A", 0, 100)), *jobs))
    seen = history.version
    history.apply(outcome(1, status("job7", "scheduled"), revised(2, Step(2, "B", 100, 200))))
    frame = history.since(seen)
    assert [job for job, _ in frame.jobs] == ["job7"]
    assert [step.seq for step in frame.tracks[0].steps] == [2]
    assert len(history.since(0).jobs) == 10_000


def test_a_flood_of_finished_jobs_keeps_a_rejection():
    done = [status(f"job{number}", "done") for number in range(5 * KEPT_PER_ENDING)]
    history = SiteHistory(corridor(), outcome(0, status("refused", "rejected"), *done))
    _, jobs = Mirror().catch_up(history)
    assert "refused" in jobs
    assert len(jobs) == KEPT_PER_ENDING + 1
    assert history.since(0).endings == {"on_time": len(done), "rejected": 1}
