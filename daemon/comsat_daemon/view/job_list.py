"""A site's open jobs, and the last few that ended."""

from collections import Counter, OrderedDict
from itertools import takewhile

from comsat.model.messages import JobState
from comsat_daemon.view.frames import Ending, JobNews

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
    """Each ending has its own quota, so a flood of good news does not wash out a rejection."""

    def __init__(self) -> None:
        self.endings: Counter[Ending] = Counter()
        self.complete_since = 0
        """A page that is at an older version has missed a removal, and must start afresh."""
        self._news: OrderedDict[str, tuple[int, JobNews | None]] = OrderedDict()
        self._ended: dict[Ending, OrderedDict[str, None]] = {}
        self._removed: OrderedDict[str, None] = OrderedDict()

    def note(self, news: JobNews, version: int) -> None:
        job = news.state.job
        for queue in (self._removed, *self._ended.values()):  # an id may be used again
            queue.pop(job, None)
        self._stamp(job, news, version)
        if ending := _ending(news.state):
            self.endings[ending] += 1
            ended = self._ended.setdefault(ending, OrderedDict())
            ended[job] = None
            if len(ended) > KEPT_PER_ENDING:
                self._remove(ended.popitem(last=False)[0], version)

    def since(self, version: int) -> list[tuple[str, JobNews | None]]:
        newer = takewhile(lambda item: item[1][0] > version, reversed(self._news.items()))
        return [(job, news) for job, (_, news) in newer]

    def _stamp(self, job: str, news: JobNews | None, version: int) -> None:
        self._news[job] = version, news
        self._news.move_to_end(job)

    def _remove(self, job: str, version: int) -> None:
        self._stamp(job, None, version)
        self._removed[job] = None
        if len(self._removed) > KEPT_REMOVALS:
            self.complete_since, _ = self._news.pop(self._removed.popitem(last=False)[0])
