"""One run of the scheduler, with one fleet and one seed."""

import math
from collections import deque
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

from comsat import Scheduler
from comsat.model.messages import JobStatus
from comsat.model.site import Site
from comsat_adapters.formats.flows import Flow
from comsat_adapters.generate.flows import flow_jobs
from comsat_daemon.report.figures import Report
from comsat_daemon.report.fold import Fold
from comsat_daemon.sizing.energy import Energy

KEEPING_UP = 0.04
"""The longest queue at the end of a run, as a share of its jobs, that still counts as keeping up.

A fleet that is 4% too slow ends with that queue, and one that is 5% faster than needed with less.
"""

_HOPELESS = 2 * KEEPING_UP  # a queue that chance does not explain, so the run is given up
_WARM_UP = 0.1  # of the time, as the vehicles all begin at rest and full


class Trial(NamedTuple):
    """What a run came to. `behind` is the share of its jobs that were left in the queue.

    `refusal` says why a job was rejected, which ends the run.
    """

    report: Report
    behind: float
    gave_up: bool
    refusal: str | None
    energy: Energy


def run_trial(site: Site, flows: Sequence[Flow], jobs: int, seed: int) -> Trial:
    coming = deque(islice(flow_jobs(flows, seed), jobs))
    end = 3600 * jobs / sum(flow.per_hour for flow in flows)
    scheduler, whole, warm = Scheduler(site), Fold(site, 0), Fold(site, _WARM_UP * end)
    now, unfinished, queue, refusal = 0.0, 0, 0, None
    while now < end and queue <= _HOPELESS * jobs and not refusal:
        events = []
        while coming and coming[0].time <= now:
            events.append(coming.popleft())
        outcome = scheduler.step(now, events)
        for fold in whole, warm:
            fold.take(events, outcome.messages)
        statuses = [each.data for each in outcome.messages if isinstance(each, JobStatus)]
        unfinished += len(events) - sum(state.status == "done" for state in statuses)
        refusal = next((s.detail or s.reason for s in statuses if s.status == "rejected"), None)
        queue = max(unfinished - len(site.vehicles), 0)
        wake_at = math.inf if outcome.wake_at is None else max(outcome.wake_at, now + 0.001)
        now = min(wake_at, coming[0].time if coming else end)
    report = (warm if now > 2 * _WARM_UP * end else whole).report(now)
    return Trial(report, queue / jobs, now < end or bool(refusal), refusal, Energy.of(report, site))
