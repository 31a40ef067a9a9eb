"""A site's failed jobs, kept in the state topic because their loads still stand somewhere.

The scheduler forgets a job when it ends, so without these a restart would hide them from operators.
"""

from collections.abc import Mapping
from contextlib import suppress

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from comsat.model.job import Job
from comsat.model.messages import FINAL_STATUSES, JobState, JobStatus
from comsat.model.outcome import Outcome
from comsat_adapters.log.interface import Topic, Write
from comsat_daemon.runtime.job_copies import name_of_copy

MOST_KEPT = 100  # as many as the live view lists
KEPT_SECONDS = 7 * 24 * 3600  # outlasts a long weekend


class Failure(Struct, frozen=True):
    """A failed job as it was submitted, its last status, and the time of that."""

    time: float
    state: JobState
    job: Job


class FailedJobs:
    """Keeps each failed job until its copy is over, or its id is used again.

    Commit the `writes` for an outcome together with it, and then `take` it.
    """

    def __init__(self, site: str, partition_state: Mapping[bytes, bytes]) -> None:
        self._site = site
        self._open: dict[str, Job] = {}
        self._kept: dict[str, Failure] = {}
        prefix = msgspec.json.encode(["failed", site, ""]).removesuffix(b'"]')
        for key, value in partition_state.items():
            if key.startswith(prefix):
                with suppress(msgspec.DecodeError):  # a reminder is no reason to stop the plant
                    failure = msgspec.json.decode(value, type=Failure)
                    self._kept[failure.job.id] = failure

    def added_to(self, recap: Outcome) -> Outcome:
        """A restored scheduler's recap, with the failed jobs ahead of the open ones."""
        self._open = {job.id: job for job in recap.jobs}
        kept = sorted(self._kept.values(), key=lambda failure: failure.time)
        shown = [f for f in kept if f.job.id not in self._open and not _is_old(f, recap.time)]
        return replace(
            recap,
            messages=(
                *(JobStatus("", self._site, f.time, f.state) for f in shown),
                *recap.messages,
            ),
            jobs=(*(failure.job for failure in shown), *recap.jobs),
        )

    def writes(self, outcome: Outcome) -> list[Write]:
        after = self._kept_after(outcome)
        return [
            Write(
                Topic.STATE,
                self._site,
                msgspec.json.encode(["failed", self._site, job]),
                msgspec.json.encode(after[job]) if job in after else None,
            )
            for job in self._kept | after
            if self._kept.get(job) is not after.get(job)
        ]

    def take(self, outcome: Outcome) -> None:
        self._kept = self._kept_after(outcome)
        self._open |= {job.id: job for job in outcome.jobs}
        for job, status in _statuses(outcome).items():
            if status.data.status in FINAL_STATUSES:
                self._open.pop(job, None)

    def _kept_after(self, outcome: Outcome) -> dict[str, Failure]:
        if not (statuses := _statuses(outcome)):
            return self._kept

        def is_settled(failure: Failure) -> bool:
            copy = statuses.get(name_of_copy(failure.job.id, failure.time))
            is_copy_over = copy is not None and copy.data.status in ("done", "failed")
            return is_copy_over or failure.job.id in statuses or _is_old(failure, outcome.time)

        kept = [failure for failure in self._kept.values() if not is_settled(failure)]
        submitted = {job.id: job for job in outcome.jobs}
        for name, status in statuses.items():
            if status.data.status == "failed" and (
                job := self._open.get(name, submitted.get(name))
            ):
                kept.append(Failure(status.time, status.data, job))
        kept.sort(key=lambda failure: failure.time)
        return {failure.job.id: failure for failure in kept[-MOST_KEPT:]}


def _statuses(outcome: Outcome) -> dict[str, JobStatus]:
    return {each.data.job: each for each in outcome.messages if isinstance(each, JobStatus)}


def _is_old(failure: Failure, now: float) -> bool:
    return failure.time < now - KEPT_SECONDS
