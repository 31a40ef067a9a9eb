"""What the daemon and its clients need from a log."""

import zlib
from collections.abc import Awaitable, Callable, Collection, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from enum import StrEnum
from typing import Protocol

from msgspec import Struct

from comsat.model.errors import InvalidInputError

MAX_RECORD_BYTES = 1_000_000
"""The largest key and value together: what a broker takes by default, less room for framing."""

SENDER_HEADER = "comsat_sender"
"""Names the API token with which an event was sent. It is no part of the body, which is theirs."""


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


class NoTopicsYetError(LogRefusedError):
    """No daemon has created the topics in the time that a client waits for that."""


class Record(Struct, frozen=True):
    """A record as it was read.

    Attributes:
        key: Its key; for an event, the site's id.
        value: Its content, or None for a deletion.
        offset: Its position in its partition.
        timestamp: The Unix time at which it was produced.
        headers: Its headers, as names and values.
    """

    key: bytes | None
    value: bytes | None
    offset: int
    timestamp: float
    headers: Sequence[tuple[str, bytes | None]] = ()


class Page(Struct, frozen=True):
    """The result of one read from a partition.

    Attributes:
        records: The committed records that were read, in order.
        position: The offset at which the next read begins.
        end: The offset up to which the partition can be read.
        held: How many more records lie behind a transaction that is still open at `end`.
    """

    records: list[Record]
    position: int
    end: int
    held: int = 0


class Mark(Struct, frozen=True):
    """A note of one record, by which to tell later whether its partition still has it.

    Attributes:
        offset: Where the record is.
        checksum: The CRC-32 of its value; None if the mark stands only for the offset.
    """

    offset: int
    checksum: int | None = None

    @staticmethod
    def of(offset: int, value: bytes | None) -> "Mark":
        return Mark(offset, zlib.crc32(value or b""))


class EventsRead(Struct, frozen=True):
    """What has been read of an events partition. Either field is None while it is not known.

    Attributes:
        last: The record with the highest offset.
        newest: The highest timestamp of any record.
    """

    last: Mark | None = None
    newest: float | None = None


class OrderCheck(Struct, frozen=True):
    """How the dispatch topic compares with the marks of some sites' last orders.

    Attributes:
        missing: The sites whose marked order is gone, other than by retention.
        unknown: The sites that have committed orders after their mark.
        marks: The marks to keep. A site with no marked order gets one at the topic's end.
    """

    missing: set[str]
    unknown: set[str]
    marks: dict[str, Mark]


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


class Send(Protocol):
    async def __call__(self, site: str, events: Sequence[bytes], sender: str = "", /) -> None:
        """Stores events for a site, in their order, and any `sender` in their `SENDER_HEADER`."""


LastWrite = Callable[[Mapping[str, Mark]], Write]
"""Makes a transaction's last record from the marks of each site's last order in it."""


class Claim(Protocol):
    """The sole right to commit for one partition. After any error it is worthless."""

    def reader(self, offset: int) -> AbstractAsyncContextManager[Read]:
        """Reads the partition's events from `offset`, at a pace of its own."""

    def keep_partitions(self, used: Mapping[Topic, int]) -> dict[Topic, int]:
        """Goes on spreading messages over the `used` number of partitions of a topic that grew.

        Gives the number in use for each message topic, to store for the next claim.
        """

    async def find_lost_events(self, read: EventsRead, offset: int) -> int | None:
        """Checks that the partition still has the events that were read, up to `offset`.

        If it has lost some, this gives the offset from which its records are new.
        """

    async def check_orders(self, marks: Mapping[str, Mark | None]) -> OrderCheck:
        """Checks that each site's mark is its last record in the dispatch topic."""

    async def commit(
        self,
        writes: Sequence[Write],
        offset: int,
        still_valid: Callable[[], bool],
        last_write: LastWrite | None = None,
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

    def join(
        self, sites: Collection[str], *, again: bool = False
    ) -> AbstractAsyncContextManager[Member]:
        """Joins the group of replicas that run `sites`.

        Missing topics are created, unless the replica joins `again` and so knows them deleted.
        """

    def sender(self) -> AbstractAsyncContextManager[Send]:
        """Connects a producer of events."""

    def tail(
        self, topics: Collection[Topic], *, from_start: bool
    ) -> AbstractAsyncContextManager[Receive]:
        """Follows `topics`; nothing that is committed after entering is missed."""
