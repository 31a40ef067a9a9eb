"""A site's open jobs, and the last few that ended."""

from collections import Counter, OrderedDict
from collections.abc import Iterator
from itertools import takewhile

import msgspec
from msgspec.structs import replace

from comsat.model.job import Job
from comsat.model.messages import FINAL_STATUSES, JobState
from comsat_daemon.view.frames import Ending, JobUpdate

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


def update_of(time: float, state: JobState, job: Job) -> JobUpdate:
    """An update that carries the job's definition as well as its status."""
    definition = msgspec.json.encode(replace(job, priority=0)).decode()
    return JobUpdate(time, state, definition, job.priority)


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

    def note(self, update: JobUpdate, version: int) -> None:
        """Records a job's status. If the update has no definition, the job keeps its old one."""
        job = update.state.job
        _, old = self._updates.get(job, (0, None))
        if old and update.definition is None:
            update = replace(old, time=update.time, state=update.state)
        for queue in (self._removed, *self._ended.values()):  # an id may be used again
            queue.pop(job, None)
        self._record(job, update, version)
        if ending := _ending(update.state):
            self.endings[ending] += 1
            ended = self._ended.setdefault(ending, OrderedDict())
            ended[job] = None
            if len(ended) > KEPT_PER_ENDING:
                self._remove(ended.popitem(last=False)[0], version)

    def since(self, version: int) -> list[tuple[str, JobUpdate | None]]:
        newer = takewhile(lambda item: item[1][0] > version, reversed(self._updates.items()))
        return [(job, update) for job, (_, update) in newer]

    def open(self) -> Iterator[JobUpdate]:
        updates = (update for _, update in self._updates.values() if update)
        return (update for update in updates if update.state.status not in FINAL_STATUSES)

    def _record(self, job: str, update: JobUpdate | None, version: int) -> None:
        self._updates[job] = version, update
        self._updates.move_to_end(job)

    def _remove(self, job: str, version: int) -> None:
        self._record(job, None, version)
        self._removed[job] = None
        if len(self._removed) > KEPT_REMOVALS:
            self.complete_since, _ = self._updates.pop(self._removed.popitem(last=False)[0])
