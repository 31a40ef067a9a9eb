"""Events whose key is no site of the partition that they came to."""

import uuid

import anyio.to_thread
import structlog

from comsat.model import limits
from comsat.model.events import Rejection, RejectionReason
from comsat.model.messages import EventRejected
from comsat_adapters.formats import read_event
from comsat_adapters.formats.spelling import nearest
from comsat_adapters.log.interface import Read, Record, Topic, Write
from comsat_adapters.log.routing import route
from comsat_daemon.runtime.health import LoopHealth
from comsat_daemon.service.context import Context
from comsat_daemon.service.inbox import event_of
from comsat_daemon.service.open_transactions import OpenTransactionWatch
from comsat_daemon.service.transactions import Transactions

_log = structlog.stdlib.get_logger(__name__)


def rejection_of(record: Record, reason: RejectionReason, detail: str) -> Rejection:
    """A rejection that quotes the record's text, and its id and source if they are readable."""
    entry = read_event(event_of(record), record.timestamp)
    if isinstance(entry, Rejection):
        return Rejection(reason, detail, entry.text, entry.event, entry.source)
    return Rejection(reason, detail, entry.text, entry.event.id, entry.event.source)


class UnroutedEvents:
    """Forwards such an event to its site's partition, or dead-letters it if there is no site.

    As this reader never waits for a solver, it also reports the partition's lag.
    """

    def __init__(self, context: Context, transactions: Transactions) -> None:
        self._context = context
        self._transactions = transactions
        self._forwarded: set[str] = set()

    async def run(self, read: Read, part: LoopHealth) -> None:
        metrics, partition = self._context.metrics, self._transactions.partition
        open_transactions = OpenTransactionWatch(metrics, partition, part)
        while True:
            part.beat()
            page = await read(1)
            if unrouted := [record for record in page.records if self._is_unrouted(record)]:
                await self._forward_or_reject(unrouted, page.position)
            self._transactions.advance(None, page.position)
            lag = page.end + page.held - self._transactions.bookmarks.least()
            metrics.partition_lags(partition, max(0, lag))
            open_transactions.note(page)

    def _is_unrouted(self, record: Record) -> bool:
        key = _key_text(record)
        return (
            key not in self._transactions.hosted
            and record.offset >= self._transactions.bookmarks.of(key)
        )

    async def _forward_or_reject(self, unrouted: list[Record], position: int) -> None:
        # In a thread, because a page of broken events can take the parser a while.
        rejections = await anyio.to_thread.run_sync(lambda: [self._rejection(r) for r in unrouted])
        now = self._context.clock.now()
        writes = [
            Write(Topic.EVENTS, _key_text(record), record.key, event_of(record))
            if rejection is None
            else route(EventRejected(str(uuid.uuid4()), _key_label(record), now, rejection))
            for record, rejection in zip(unrouted, rejections, strict=True)
        ]
        await self._transactions.commit(None, position, writes)
        for record, rejection in zip(unrouted, rejections, strict=True):
            self._report(_key_label(record), rejection)

    def _rejection(self, record: Record) -> Rejection | None:
        """Why the record is dead-lettered, or None if it only came to the wrong partition."""
        if _key_text(record) not in self._context.sites:
            return rejection_of(record, "unknown_site", self._explain(record))
        if len(event_of(record) or b"") > limits.MAX_EVENT_BYTES:
            detail = f"more than the limit of {limits.MAX_EVENT_BYTES:,} bytes"
            return rejection_of(record, "too_large", detail)
        return None

    def _explain(self, record: Record) -> str:
        if not record.key:
            return "the record has no key; its key must be the site's id"
        key = _key_label(record)
        alike = nearest(key, self._context.sites)
        advice = f"did you mean {alike!r}?" if alike else "its key must be the site's id"
        return f"the record's key {key!r} is no site of this daemon; {advice}"

    def _report(self, key: str, rejection: Rejection | None) -> None:
        if rejection is not None:
            self._context.metrics.dead_letter(rejection.reason)
            _log.warning(
                "event rejected",
                reason=rejection.reason,
                detail=rejection.detail,
                event_id=rejection.event,
            )
        elif key not in self._forwarded:
            self._forwarded.add(key)
            _log.warning(
                "events come to another partition than their site's, and are forwarded; "
                "a producer on librdkafka should set partitioner=murmur2_random",
                site=key,
            )


def _key_text(record: Record) -> str:
    """The key as text that equals a site's id only if the bytes do."""
    return (record.key or b"").decode(errors="surrogateescape")


def _key_label(record: Record) -> str:
    """The key as text that is fit for JSON and logs, whatever its bytes."""
    key = (record.key or b"")[: 4 * limits.MAX_ID_LENGTH]
    return key.decode(errors="backslashreplace")[: limits.MAX_ID_LENGTH]
