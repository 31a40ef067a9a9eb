"""Sending events and following messages, on any log."""

from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable, Collection, Iterable
from contextlib import asynccontextmanager
from typing import Self

import msgspec
import structlog

from comsat.model.events import Event
from comsat.model.messages import Message
from comsat_adapters.log.interface import MESSAGE_TOPICS, Log, Receive, Record, Topic

_DECODER: msgspec.json.Decoder[Message] = msgspec.json.Decoder(Message)

_log = structlog.stdlib.get_logger(__name__)


@asynccontextmanager
async def open_sender(
    log: Log, site: str
) -> AsyncIterator[Callable[[Iterable[Event | bytes]], Awaitable[None]]]:
    """Gives a function that sends events to `site`, and returns once they are stored."""
    async with log.sender() as send:
        yield lambda events: send(site, [_encoded(event) for event in events])


class Messages:
    """An async iterator of messages. Unlike a generator, it survives a cancelled wait."""

    def __init__(self, receive: Receive, site: str | None) -> None:
        self._receive = receive
        self._site = site
        self._received: deque[Message] = deque()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Message:
        while not self._received:
            await self._fetch(1)
        return self._received.popleft()

    async def backlog(self) -> list[Message]:
        """All that had been committed when following began, and perhaps more, with no waiting."""
        while await self._fetch(0):
            pass
        messages, self._received = list(self._received), deque()
        return messages

    async def _fetch(self, seconds: float) -> bool:
        records = await self._receive(seconds)
        messages = filter(None, map(_decoded, records))
        self._received.extend(m for m in messages if self._site in (None, m.site))
        return bool(records)


@asynccontextmanager
async def follow(
    log: Log,
    site: str | None = None,
    topics: Collection[Topic] = MESSAGE_TOPICS,
    *,
    from_start: bool = False,
) -> AsyncIterator[Messages]:
    """Gives the committed messages of one site or all: in order within a topic, not across."""
    async with log.tail(topics, from_start=from_start) as receive:
        yield Messages(receive, site)


def _encoded(event: Event | bytes) -> bytes:
    return event if isinstance(event, bytes) else msgspec.json.encode(event)


def _decoded(record: Record) -> Message | None:
    if record.value is None:
        return None
    try:
        return _DECODER.decode(record.value)
    except ValueError as error:
        _log.warning("skipped a record that is no message", offset=record.offset, cause=str(error))
        return None
