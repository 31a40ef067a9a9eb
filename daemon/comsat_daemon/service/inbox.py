"""A site's events that have been read but not yet dealt with."""

from collections import deque
from itertools import islice

import anyio
import msgspec

from comsat_adapters.formats import binary_events
from comsat_adapters.log.interface import Page, Read, Record

_BATCH_BYTES = 1024 * 1024
_CATCH_UP_SECONDS = 0.5
_AHEAD_RECORDS = 10_000  # half as many as a scheduler remembers the ids of
_AHEAD_BYTES = 16 * _BATCH_BYTES
_URGENT = "vehicle.", "lane.", "withdrawal."


class _Envelope(msgspec.Struct):
    id: str
    type: str


_ENVELOPE = msgspec.json.Decoder(_Envelope)


def event_of(record: Record) -> bytes | None:
    """The event that a record carries, as one JSON document even if headers hold a part of it."""
    return binary_events.from_kafka(record.value, record.headers)


def _type_of(record: Record) -> str:
    try:
        return _ENVELOPE.decode(event_of(record) or b"").type
    except (ValueError, RecursionError):
        return ""


class Inbox:
    """A buffer of one site's next events. Any further backlog stays in the log.

    Behind the next batch, news of vehicles and lanes goes ahead of the new jobs just before it, so
    that a stop does not wait for an upload. The bookmark stays with the jobs. After a restart such
    news is therefore read again, and the scheduler knows it by its id.
    """

    def __init__(self, site: str, read: Read, offset: int, batch_size: int) -> None:
        self._key = site.encode()
        self._read = read
        self._position = offset
        self._end = offset
        self._batch_size = batch_size
        self._records: deque[Record] = deque()
        self._bytes = 0
        self._jobs_at_end = 0

    async def wait(self, seconds: float) -> None:
        """Waits until the partition has something new. Cancelling it loses nothing."""
        if not self._records:
            self._take(await self._read(seconds))

    async def fill(self) -> None:
        """Reads the records that have arrived, up to a limit, and skips those of other sites."""
        deadline = anyio.current_time() + _CATCH_UP_SECONDS
        while len(self._records) < _AHEAD_RECORDS and self._bytes < _AHEAD_BYTES:
            self._take(page := await self._read(0))
            if page.position >= page.end or anyio.current_time() > deadline:
                return

    def peek(self, limit: int) -> list[Record]:
        batch, size = [], 0
        for record in islice(self._records, limit):
            batch.append(record)
            if (size := size + len(record.value or b"")) >= _BATCH_BYTES:
                break
        return batch

    def has_more_than(self, count: int) -> bool:
        """Whether further events may be waiting behind the first `count`, here or in the log."""
        return count < len(self._records) or self._position < self._end

    def offset_after(self, count: int) -> int:
        """The site's bookmark once the first `count` records are dealt with."""
        left = islice(self._records, count, None)
        return min((record.offset for record in left), default=self._position)

    def drop(self, count: int) -> None:
        for _ in range(count):
            self._bytes -= len(self._records.popleft().value or b"")

    def _take(self, page: Page) -> None:
        for record in page.records:
            if record.key == self._key:
                self._add(record)
        self._position, self._end = page.position, page.end

    def _add(self, record: Record) -> None:
        # The next batch stays as it is: `Triage` counts failures against its first events.
        waiting = len(self._records) - self._batch_size
        kind = _type_of(record) if waiting >= 0 else ""
        self._bytes += len(record.value or b"")
        if kind.startswith(_URGENT):
            self._jobs_at_end = min(self._jobs_at_end, waiting)
            self._records.insert(len(self._records) - self._jobs_at_end, record)
        else:
            self._jobs_at_end = self._jobs_at_end + 1 if kind == "job.submitted" else 0
            self._records.append(record)
