"""What the daemon and its clients need from a log."""

from collections.abc import Awaitable, Callable, Collection, Sequence
from contextlib import AbstractAsyncContextManager
from enum import StrEnum
from typing import Protocol

from msgspec import Struct

from comsat.model.errors import InvalidInputError

MAX_RECORD_BYTES = 1_000_000
"""Of key and value together: what a Kafka broker takes by default, less room for framing."""


class Topic(StrEnum):
    """A topic, by its name without the installation's prefix."""

    EVENTS = "events"
    DISPATCH = "dispatch"
    PLANS = "plans"
    JOBS = "jobs"
    SOLVES = "solves"
    DEAD_LETTERS = "dead-letters"
    STATE = "state"


MESSAGE_TOPICS = tuple(topic for topic in Topic if topic not in (Topic.EVENTS, Topic.STATE))


class LogUnavailableError(Exception):
    """The log failed, and may work again later. A commit that raised this may have succeeded."""


class FencedError(LogUnavailableError):
    """Another replica has claimed the partition."""


class LogRefusedError(InvalidInputError):
    """Credentials, rights or topics are wrong, so trying again is no remedy."""


class Record(Struct, frozen=True):
    """A record as it was read.

    Attributes:
        key: Its key; for an event, the site's id.
        value: Its content, or None for a deletion.
        offset: Its position in its partition.
        timestamp: The Unix time at which it was produced.
    """

    key: bytes | None
    value: bytes | None
    offset: int
    timestamp: float


class Page(Struct, frozen=True):
    """The result of one read from a partition.

    Attributes:
        records: The committed records that were read, in order.
        position: The offset at which the next read begins.
        end: The offset up to which the partition can be read.
    """

    records: list[Record]
    position: int
    end: int


class Write(Struct, frozen=True):
    """A record to store.

    Attributes:
        topic: Where it goes.
        site: The site that chooses its partition, so one site's records keep their order.
        key: Its key.
        value: Its content, or None to delete the key from a compacted topic.
    """

    topic: Topic
    site: str
    key: bytes | None
    value: bytes | None


Read = Callable[[float], Awaitable[Page]]
"""Gives the next committed records, waiting that many seconds for some.

It never gives none while records remain that were there when reading began. Cancelling it loses
none.
"""

Receive = Callable[[float], Awaitable[list[Record]]]
"""Like `Read`, but from many partitions at once, and it gives only the records."""

Send = Callable[[str, Sequence[bytes]], Awaitable[None]]
"""Stores events for a site, in their order."""


class Claim(Protocol):
    """The sole right to commit for one partition. After any error it is worthless."""

    def reader(self, offset: int) -> AbstractAsyncContextManager[Read]:
        """Reads the partition's events from `offset`, at a pace of its own."""

    async def commit(
        self, writes: Sequence[Write], offset: int, still_valid: Callable[[], bool]
    ) -> None:
        """Stores all or nothing. All events before `offset` have been dealt with.

        `still_valid` is asked at the last moment at which the transaction can be given up.
        """


class Member(Protocol):
    """One replica's membership of the group that shares the partitions."""

    homes: int
    """The number of partitions on which sites run. Any further ones only forward events."""

    def home(self, site: str) -> int:
        """The partition whose owner runs `site`."""

    async def assignment(self) -> frozenset[int] | None:
        """This replica's partitions, on a change or after a second; None while that is open."""

    def claim(self, partition: int) -> AbstractAsyncContextManager[Claim]:
        """Fences the former owner. Read the state only afterwards."""

    async def state(self, partition: int) -> dict[bytes, bytes]:
        """The committed state records that are stored with `partition`."""

    async def has_progressed(self, partition: int) -> bool:
        """Whether an offset above zero has been committed, which is kept apart from the state."""


class Log(Protocol):
    """The topics of one installation."""

    def join(self, sites: Collection[str]) -> AbstractAsyncContextManager[Member]:
        """Joins the group of replicas that run `sites`."""

    def sender(self) -> AbstractAsyncContextManager[Send]:
        """Connects a producer of events."""

    def tail(
        self, topics: Collection[Topic], *, from_start: bool
    ) -> AbstractAsyncContextManager[Receive]:
        """Follows `topics`; nothing that is committed after entering is missed."""
