"""A site's events that have been read but not yet dealt with."""

from collections import deque
from itertools import islice

import anyio

from comsat_adapters.formats import binary_events
from comsat_adapters.log.interface import Page, Read, Record

_BATCH_BYTES = 1024 * 1024
_CATCH_UP_SECONDS = 0.5


def event_of(record: Record) -> bytes | None:
    """The event that a record carries, as one JSON document even if headers hold a part of it."""
    return binary_events.from_kafka(record.value, record.headers)


class Inbox:
    """A buffer of one site's next batch of events. Any further backlog stays in the log."""

    def __init__(self, site: str, read: Read, offset: int, batch_size: int) -> None:
        self._key = site.encode()
        self._read = read
        self._position = offset
        self._end = offset
        self._batch_size = batch_size
        self._records: deque[Record] = deque()

    async def wait(self, seconds: float) -> None:
        """Waits until the partition has something new. Cancelling it loses nothing."""
        if not self._records:
            self._take(await self._read(seconds))

    async def fill(self) -> None:
        """Reads the records that have arrived, up to a batch, and skips those of other sites."""
        deadline = anyio.current_time() + _CATCH_UP_SECONDS
        while len(self._records) < self._batch_size and self._bytes() < _BATCH_BYTES:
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
        return self._records[count].offset if count < len(self._records) else self._position

    def drop(self, count: int) -> None:
        for _ in range(count):
            self._records.popleft()

    def _take(self, page: Page) -> None:
        self._records.extend(record for record in page.records if record.key == self._key)
        self._position, self._end = page.position, page.end

    def _bytes(self) -> int:
        return sum(len(record.value or b"") for record in self._records)
