"""Reasons give times as the plant's clocks show them."""

from datetime import datetime

import pytest

from comsat.horizon.scheduler import Scheduler
from comsat.model.events import JobSubmitted
from comsat.model.job import Job, Task
from comsat.model.messages import JobStatus
from tests.support.outcomes import corridor


@pytest.mark.parametrize(
    ("timezone", "now", "due", "made"),
    [
        ("Europe/Berlin", "2030-07-01T06:00:00Z", "08:00:30", "08:03:21"),
        ("Asia/Kolkata", "2030-07-01T18:28:00Z", "23:58:30", "2030-07-02 00:01:21"),
        (None, "2030-07-01T06:00:00Z", "06:00:30 UTC", "06:03:21 UTC"),
        ("No/Such_Zone", "2030-07-01T06:00:00Z", "06:00:30 UTC", "06:03:21 UTC"),
        ("Europe/Berlin", "1970-01-01T00:00:00Z", "30", "201"),
    ],
)
def test_a_missed_deadline_is_told_in_the_zone_of_the_site(timezone, now, due, made):
    now = datetime.fromisoformat(now).timestamp()
    job = Job("rush", (Task("drop", "B", latest=now + 30),), if_late="reject")
    outcome = Scheduler(corridor(timezone=timezone)).step(now, [JobSubmitted("e", now, job)])
    [state] = [message.data for message in outcome.messages if isinstance(message, JobStatus)]
    assert f"must start by {due}; agv, the best placed vehicle, makes it at {made} " in state.detail
    assert outcome.jobs == (job,)
