"""A site's open jobs, and the last few that ended."""

from collections import Counter, OrderedDict
from collections.abc import Collection
from itertools import takewhile

import msgspec
from msgspec.structs import replace

from comsat.model.job import Job
from comsat.model.messages import JobState
from comsat_daemon.runtime.job_copies import name_of_copy
from comsat_daemon.view.frames import Ending, JobUpdate

OpenJob = tuple[JobState, Job | None]
"""A status, and the job if its definition is known."""

KEPT_PER_ENDING = 100
KEPT_REMOVALS = 1_000


def _ending(state: JobState) -> Ending | None:
    match state.status:
        case "done":
            return "late" if state.late else "on_time"
        case "cancelled" | "rejected" | "failed" as status:
            return status
        case _:
            return None


class JobList:
    """The latest status of each job that is kept, in the order of change.

    Each way to end has its own quota, so that many finished jobs do not push out a rejection.
    """

    def __init__(self) -> None:
        self.endings: Counter[Ending] = Counter()
        self.complete_since = 0
        """A page that is at an older version has missed a removal, and must start afresh."""
        self._updates: OrderedDict[str, tuple[int, JobUpdate | None]] = OrderedDict()
        self._ended: dict[Ending, OrderedDict[str, None]] = {}
        self._removed: OrderedDict[str, None] = OrderedDict()
        self._open: dict[str, OpenJob] = {}
        self._originals: dict[str, JobUpdate] = {}
        """The jobs that could be submitted again, by the name that the copy would have."""

    def note(self, time: float, state: JobState, job: Job | None, version: int) -> None:
        """Records a job's status. If `job` is not given, it keeps its old definition."""
        name, ending = state.job, _ending(state)
        _, old = self._updates.get(name, (0, None))
        definition, priority = (old.definition, old.priority) if old else (None, 0)
        if job:
            definition = msgspec.json.encode(replace(job, priority=0)).decode()
            priority = job.priority
        copy = name_of_copy(name, time) if ending and state.status != "done" else None
        for queue in (self._removed, *self._ended.values()):  # an id may be used again
            queue.pop(name, None)
        self._record(name, JobUpdate(time, state, definition, priority, copy), version)
        if (original := self._originals.get(name)) is not None:
            self._record(original.state.job, replace(original, has_copy=True), version)
        if not ending:
            self._open[name] = state, job or self._open.get(name, (None, None))[1]
            return
        self._open.pop(name, None)
        self.endings[ending] += 1
        ended = self._ended.setdefault(ending, OrderedDict())
        ended[name] = None
        if len(ended) > KEPT_PER_ENDING:
            self._remove(ended.popitem(last=False)[0], version)

    def since(self, version: int) -> list[tuple[str, JobUpdate | None]]:
        newer = takewhile(lambda item: item[1][0] > version, reversed(self._updates.items()))
        return [(job, update) for job, (_, update) in newer]

    def open(self) -> Collection[OpenJob]:
        return self._open.values()

    def _record(self, job: str, update: JobUpdate | None, version: int) -> None:
        _, old = self._updates.get(job, (0, None))
        if old and old.copy:
            self._originals.pop(old.copy, None)
        if update and update.copy and not update.has_copy:
            self._originals[update.copy] = update
        self._updates[job] = version, update
        self._updates.move_to_end(job)

    def _remove(self, job: str, version: int) -> None:
        self._record(job, None, version)
        self._removed[job] = None
        if len(self._removed) > KEPT_REMOVALS:
            self.complete_since, _ = self._updates.pop(self._removed.popitem(last=False)[0])
