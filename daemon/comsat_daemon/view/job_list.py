"""A site's open jobs, and the last few that ended."""

from collections import Counter, OrderedDict
from itertools import takewhile

from comsat.model.messages import JobState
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
        job = update.state.job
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

    def _record(self, job: str, update: JobUpdate | None, version: int) -> None:
        self._updates[job] = version, update
        self._updates.move_to_end(job)

    def _remove(self, job: str, version: int) -> None:
        self._record(job, None, version)
        self._removed[job] = None
        if len(self._removed) > KEPT_REMOVALS:
            self.complete_since, _ = self._updates.pop(self._removed.popitem(last=False)[0])
