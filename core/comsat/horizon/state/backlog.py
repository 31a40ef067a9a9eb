"""The backlog: the open jobs that are in no track, kept in the order in which they are considered.

Nothing here walks all jobs, so a step costs the same behind any number of them.
"""

from bisect import bisect_left, insort
from collections.abc import Container, Iterable
from typing import Final, NamedTuple, TypeVar

from comsat.horizon.state.header import Header
from comsat.horizon.state.job_record import JobRecord, Kind
from comsat.traffic.times import NEVER

_SETBACK: Final = 30_000  # by which a job falls back in the queue, so that it holds up no others

_Turn = tuple[int, bool, int, int, str]
"""(minus the priority, is not promised, deadline or age, serial, job): the least goes first."""


class _Entry(NamedTuple):
    """Where a job is filed. It has a `queue` if it is considered at each review."""

    turn: _Turn
    retry_at: int
    queue: tuple[Kind, bool] | None
    submitted_at: int


class Backlog:
    """The waiting jobs. Each is due at its `retry_at`, and if it is queued also at each review."""

    def __init__(self, header: Header, window: int) -> None:
        self._header, self._window = header, window
        self._records: dict[str, JobRecord] = {}
        self._deadlines: dict[str, int] = {}
        self._entries: dict[str, _Entry] = {}
        self._changed: set[str] = set()
        """The jobs that are not filed as their records now say."""
        self._due: list[_Turn] = []
        self._later: list[tuple[int, _Turn]] = []
        self._queues: dict[tuple[Kind, bool], list[_Turn]] = {}
        """The queued jobs, by their kind and whether they are promised."""
        self._queued_by_age: list[tuple[int, _Turn]] = []
        self._dependants: dict[str, set[str]] = {}

    def __contains__(self, job: str) -> bool:
        return job in self._records

    def get(self, job: str) -> JobRecord | None:
        return self._records.get(job)

    def records(self) -> Iterable[JobRecord]:
        return self._records.values()

    def add(self, record: JobRecord, deadline: int) -> None:
        """Enter a job, with the earliest deadline of its tasks."""
        job = record.job.id
        self._records[job], self._deadlines[job] = record, deadline
        self._changed.add(job)
        for earlier in record.job.after:
            self._dependants.setdefault(earlier, set()).add(job)

    def discard(self, job: str) -> None:
        if record := self._records.pop(job, None):
            del self._deadlines[job]
            self._changed.add(job)
            for earlier in set(record.job.after):
                self._dependants[earlier].discard(job)
                if not self._dependants[earlier]:
                    del self._dependants[earlier]

    def note_change(self, job: str) -> None:
        if job in self._records:
            self._changed.add(job)

    def release_dependants(self, job: str) -> None:
        """Have the jobs that come after one that has ended considered."""
        for name in sorted(self._dependants.get(job, ())):
            self._records[name].retry(self._header.now)

    def next_due(self) -> int:
        self._file()
        return self._header.now if self._due else self._later[0][0] if self._later else NEVER

    def count_due(self, *, review: bool) -> int:
        self._file()
        return len(self._due) + len(self._queued_by_age) * review

    def oldest_queued(self) -> JobRecord | None:
        self._file()
        return self._records[self._queued_by_age[0][1][-1]] if self._queued_by_age else None

    def first(self, considered: Container[int], *, review: bool) -> JobRecord | None:
        """The job whose turn it is. `considered` has the `no_deadline_stamp` of each to leave out.

        A review passes over the queued jobs that are behind one that has found no room.
        """
        self._file()
        heads = [self._head(self._due, considered)]
        for queue in self._queues.values() if review else ():
            head = self._head(queue, considered)
            if head and not self._header.must_queue(self._records[head[-1]]):
                heads.append(head)
        turn = min(filter(None, heads), default=None)
        return self._records[turn[-1]] if turn else None

    def _head(self, turns: list[_Turn], considered: Container[int]) -> _Turn | None:
        records = self._records
        fresh = (turn for turn in turns if records[turn[-1]].no_deadline_stamp not in considered)
        return next(fresh, None)

    def _file(self) -> None:
        for job in self._changed:
            if old := self._entries.pop(job, None):
                self._take_out(old)
            if record := self._records.get(job):
                self._entries[job] = self._put_in(record)
        self._changed.clear()
        count = bisect_left(self._later, (self._header.now + 1,))
        for _, turn in self._later[:count]:
            insort(self._due, turn)
        del self._later[:count]

    def _put_in(self, record: JobRecord) -> _Entry:
        job, is_promised = record.job, record.is_promised
        deadline = self._deadlines[job.id]
        time = deadline if deadline < NEVER else record.submitted_at + self._window
        time += _SETBACK * record.setbacks
        turn = -job.priority, not is_promised, time, record.serial, job.id
        queue = (record.kind, is_promised) if record.queued else None
        insort(self._later, (record.retry_at, turn))
        if queue:
            insort(self._queues.setdefault(queue, []), turn)
            insort(self._queued_by_age, (record.submitted_at, turn))
        return _Entry(turn, record.retry_at, queue, record.submitted_at)

    def _take_out(self, entry: _Entry) -> None:
        if not _remove(self._due, entry.turn):
            _remove(self._later, (entry.retry_at, entry.turn))
        if entry.queue:
            _remove(self._queues[entry.queue], entry.turn)
            _remove(self._queued_by_age, (entry.submitted_at, entry.turn))
            if not self._queues[entry.queue]:
                del self._queues[entry.queue]


_Item = TypeVar("_Item", _Turn, tuple[int, _Turn])


def _remove(items: list[_Item], item: _Item) -> bool:
    """Take an item out of a sorted list. False if it is not there."""
    index = bisect_left(items, item)
    if is_there := items[index : index + 1] == [item]:
        del items[index]
    return is_there
