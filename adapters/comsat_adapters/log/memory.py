"""A log of one partition that lives in this process, for the demo and for tests."""

import time
from collections.abc import AsyncIterator, Callable, Collection, Mapping, Sequence
from contextlib import asynccontextmanager

import anyio
import anyio.lowlevel

from comsat_adapters.log.interface import (
    SENDER_HEADER,
    Claim,
    EventsRead,
    FencedError,
    LastWrite,
    LogUnavailableError,
    Mark,
    Member,
    OrderCheck,
    Page,
    Read,
    Receive,
    Record,
    Send,
    Topic,
    Write,
)

_PAGE_RECORDS = 1000


class _Stream:
    """A list that grows, and can be waited on."""

    def __init__(self) -> None:
        self.entries: list[tuple[Topic, Record]] = []
        self._waiting: set[anyio.Event] = set()

    def append(self, write: Write, headers: Sequence[tuple[str, bytes]] = ()) -> None:
        record = Record(write.key, write.value, len(self.entries), time.time(), headers)
        self.entries.append((write.topic, record))
        for waiter in self._waiting:
            waiter.set()

    def reader(self, offset: int, topics: Collection[Topic]) -> Read:
        async def read(seconds: float) -> Page:
            nonlocal offset
            await self._await_more(offset, seconds)
            entries = self.entries[offset : offset + _PAGE_RECORDS]
            offset += len(entries)
            records = [record for topic, record in entries if topic in topics]
            return Page(records, offset, len(self.entries))

        return read

    async def _await_more(self, offset: int, seconds: float) -> None:
        await anyio.lowlevel.checkpoint()
        if offset == len(self.entries):
            self._waiting.add(grown := anyio.Event())
            try:
                with anyio.move_on_after(seconds):
                    await grown.wait()
            finally:
                self._waiting.remove(grown)


class MemoryLog:
    """A `Log` in memory. It keeps every record and outlives a daemon, so another can take over."""

    def __init__(self) -> None:
        self.events = _Stream()
        self.messages = _Stream()
        self.state: dict[bytes, bytes] = {}
        self.offset = 0
        self.owner: Claim | None = None

    @asynccontextmanager
    async def join(self, sites: Collection[str], *, again: bool = False) -> AsyncIterator[Member]:
        yield _Member(self)

    @asynccontextmanager
    async def sender(self) -> AsyncIterator[Send]:
        async def send(site: str, events: Sequence[bytes], sender: str = "") -> None:
            await anyio.lowlevel.checkpoint()
            headers = [(SENDER_HEADER, sender.encode())] if sender else []
            for event in events:
                self.events.append(Write(Topic.EVENTS, site, site.encode(), event), headers)

        yield send

    @asynccontextmanager
    async def tail(self, topics: Collection[Topic], *, from_start: bool) -> AsyncIterator[Receive]:
        read = self.messages.reader(0 if from_start else len(self.messages.entries), topics)
        told = {} if from_start else dict(self.state)

        async def receive(seconds: float) -> list[Record]:
            if Topic.STATE in topics and told != self.state:  # which is always fully compacted
                changes = dict.fromkeys(told.keys() - self.state.keys()) | dict(
                    self.state.items() - told.items()
                )
                told.clear()
                told.update(self.state)
                return [Record(key, value, 0, time.time()) for key, value in changes.items()]
            page = await read(seconds)
            while not page.records and page.position < page.end:
                page = await read(0)
            return page.records

        yield receive

    def store(self, write: Write) -> None:
        if write.topic is not Topic.STATE:
            (self.events if write.topic is Topic.EVENTS else self.messages).append(write)
        elif write.value is None:
            self.state.pop(write.key or b"", None)
        else:
            self.state[write.key or b""] = write.value


class _Member:
    homes = 1

    def __init__(self, log: MemoryLog) -> None:
        self._log = log
        self._has_joined = False

    def home(self, site: str) -> int:
        return 0

    async def assignment(self) -> frozenset[int]:
        await anyio.sleep(1 if self._has_joined else 0)
        self._has_joined = True
        return frozenset({0})

    @asynccontextmanager
    async def claim(self, partition: int) -> AsyncIterator[Claim]:
        self._log.owner = claim = _Claim(self._log)
        yield claim

    async def state(self, partition: int) -> dict[bytes, bytes]:
        return dict(self._log.state)

    async def has_progressed(self, partition: int) -> bool:
        return self._log.offset > 0


class _Claim:
    def __init__(self, log: MemoryLog) -> None:
        self._log = log

    @asynccontextmanager
    async def reader(self, offset: int) -> AsyncIterator[Read]:
        yield self._log.events.reader(offset, [Topic.EVENTS])

    def keep_partitions(self, used: Mapping[Topic, int]) -> dict[Topic, int]:
        return {}

    async def find_lost_events(self, read: EventsRead, offset: int) -> int | None:
        return None  # this log cannot lose a record

    async def check_orders(self, marks: Mapping[str, Mark | None]) -> OrderCheck:
        return OrderCheck(set(), set(), {})

    async def commit(
        self,
        writes: Sequence[Write],
        offset: int,
        still_valid: Callable[[], bool],
        last_write: LastWrite | None = None,
    ) -> None:
        await anyio.lowlevel.checkpoint()
        if self._log.owner is not self:
            raise FencedError("another replica has taken over")
        if not still_valid():
            raise LogUnavailableError("the batch went stale")
        self._log.offset = offset
        for write in writes:
            self._log.store(write)
        if last_write is not None:
            self._log.store(last_write({}))
