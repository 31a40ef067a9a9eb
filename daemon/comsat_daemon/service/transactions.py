"""One partition's transactions, which its sites share without waiting for each other's solving."""

import math
import time
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, field

import anyio

from comsat_adapters.log.interface import (
    Claim,
    EventsRead,
    FencedError,
    LogUnavailableError,
    Mark,
    Page,
    Read,
    Write,
)
from comsat_daemon.service.context import Context
from comsat_daemon.service.state import Bookmarks, write_bookmarks

_CHECKPOINT_SECONDS = 5.0


class StaleBatchError(Exception):
    """A batch was not stored, because its steps should have begun too long ago."""


@dataclass
class _Batch:
    """What one reader wants stored.

    Attributes:
        reader: The site, or None for the reader of unrouted events.
        offset: The reader's bookmark after this batch.
        writes: Its messages and changes of state.
        expires: The scheduler's time after which it must not be stored any more.
        is_stored: Whether its transaction was committed.
        settled: Set once it has been stored or dropped.
    """

    reader: str | None
    offset: int
    writes: Sequence[Write]
    expires: float
    is_stored: bool = False
    settled: anyio.Event = field(default_factory=anyio.Event)


class Transactions:
    """Stores the batches of a partition's readers, each together with the reader's bookmark.

    A reader is a site's id, or None for `UnroutedEvents`, which reads all other keys. Batches that
    arrive during one transaction go into the next together.

    Attributes:
        partition: The events partition's number.
        hosted: The sites that run on this partition.
        bookmarks: The offset of the next event for each reader.
    """

    def __init__(
        self,
        context: Context,
        claim: Claim,
        partition: int,
        bookmarks: Bookmarks,
        hosted: frozenset[str],
    ) -> None:
        self.partition = partition
        self.hosted = hosted
        self.bookmarks = bookmarks
        bookmarks.sites |= {site: bookmarks.of(site) for site in hosted}
        self._context = context
        self._claim = claim
        self._furthest_at_start = bookmarks.furthest()
        self._stored: Write | None = None
        self._waiting: list[_Batch] = []
        self._arrival = anyio.Event()

    def start_of(self, reader: str | None) -> int:
        """The offset at which a reader begins."""
        if reader is not None:
            return self.bookmarks.of(reader)
        return min([self.bookmarks.others, *map(self.bookmarks.of, self._removed_sites())])

    @asynccontextmanager
    async def reader(self, reader: str | None) -> AsyncIterator[Read]:
        """Reads from the reader's bookmark, and notes in `bookmarks` what has been read."""
        async with self._claim.reader(self.start_of(reader)) as read:

            async def read_and_note(seconds: float) -> Page:
                self._note_read(page := await read(seconds))
                return page

            yield read_and_note

    def advance(self, reader: str | None, offset: int) -> None:
        """Moves a bookmark past records that called for no write; it is stored in due course."""
        if reader is not None:
            self.bookmarks.sites[reader] = offset
            return
        # The reader of unrouted events also rejects the backlog of each site that was removed.
        for site in self._removed_sites():
            self.bookmarks.sites[site] = max(offset, self.bookmarks.of(site))
        self.bookmarks.others = max(offset, self.bookmarks.others)

    async def commit(
        self, reader: str | None, offset: int, writes: Sequence[Write], expires: float = math.inf
    ) -> None:
        """Returns once `writes` and the bookmark are stored, unless the clock passes `expires`."""
        batch = _Batch(reader, offset, writes, expires)
        self._waiting.append(batch)
        self._arrival.set()
        await batch.settled.wait()
        if not batch.is_stored:
            raise StaleBatchError

    async def run(self) -> None:
        """Commits batches as they come. A failure ends the claim: nobody knows what was stored."""
        while True:
            batches, self._waiting, self._arrival = self._waiting, [], anyio.Event()
            now = self._context.clock.now()
            await self._transact([batch for batch in batches if now <= batch.expires])
            for batch in batches:
                batch.settled.set()
            with anyio.move_on_after(_CHECKPOINT_SECONDS):
                await self._arrival.wait()

    async def _transact(self, batches: list[_Batch]) -> None:
        for batch in batches:
            self.advance(batch.reader, batch.offset)
        writes = [write for batch in batches for write in batch.writes]
        if writes or write_bookmarks(self.partition, self.bookmarks) != self._stored:
            await self._write(writes, min((batch.expires for batch in batches), default=math.inf))
        for batch in batches:
            batch.is_stored = True

    async def _write(self, writes: list[Write], expires: float) -> None:
        clock, metrics = self._context.clock, self._context.metrics
        began = time.monotonic()
        published: dict[str, Mark] = {}

        def bookmarks_with(orders: Mapping[str, Mark]) -> Write:
            published.update(orders)
            self.bookmarks.orders.update(orders)
            self._stored = write_bookmarks(self.partition, self.bookmarks)
            return self._stored

        try:
            await self._claim.commit(
                writes, self.bookmarks.least(), lambda: clock.now() <= expires, bookmarks_with
            )
        except LogUnavailableError as error:
            is_fenced = isinstance(error, FencedError)
            metrics.transaction_ended("fenced" if is_fenced else "failed", time.monotonic() - began)
            raise
        metrics.transaction_ended("committed", time.monotonic() - began)
        self._context.last_orders.update(published)

    def _note_read(self, page: Page) -> None:
        if not page.records:
            return
        known, record = self.bookmarks.events, page.records[-1]
        newest = max(known.newest or -math.inf, *(each.timestamp for each in page.records))
        last = known.last
        # A reader that is catching up must not set the mark behind another reader's bookmark.
        if record.offset >= (last.offset + 1 if last else self._furthest_at_start):
            last = Mark.of(record.offset, record.value)
        self.bookmarks.events = EventsRead(last, newest)

    def _removed_sites(self) -> list[str]:
        return [site for site in self.bookmarks.sites if site not in self.hosted]
