"""A report from Kafka's topics."""

import math
from collections.abc import Callable
from datetime import tzinfo

import msgspec

from comsat.model.errors import InvalidInputError
from comsat.model.events import Received
from comsat.model.messages import Message
from comsat.model.site import Site
from comsat_adapters.formats import binary_events, read_event, zone_of
from comsat_adapters.log.interface import SENDER_HEADER, Record, Topic
from comsat_adapters.log.kafka.cluster import Cluster
from comsat_adapters.log.kafka.history import History
from comsat_daemon.report.figures import Report
from comsat_daemon.report.fold import PATIENCE_SECONDS, Fold
from comsat_daemon.report.tables import date_and_time

# Seconds by which the clocks of a client and the daemon may differ.
_LAGS = {Topic.EVENTS: 0.0, Topic.DISPATCH: 0.0, Topic.JOBS: 5.0, Topic.DEAD_LETTERS: 5.0}
_FIRST_LEAD_SECONDS = 900.0  # in which a working vehicle has an order, and most jobs are done
_LEAD_GROWTH = 8

_DECODER: msgspec.json.Decoder[Message] = msgspec.json.Decoder(Message)


async def read_report(
    cluster: Cluster,
    site: Site,
    since: float | None,
    until: float | None,
    tell: Callable[[float], None] = lambda _: None,
) -> Report:
    """Reads from a little before `since`, and again from further back if that was not enough.

    `tell` hears the time that the reading has got to.
    """
    history, zone = History(cluster, site.id, _LAGS), zone_of(site)

    def must_go_back() -> bool:
        return fold.lacks_past and not history.is_from_start

    def take(topic: Topic, record: Record) -> bool:
        if topic is Topic.EVENTS:
            _take_event(fold, record, zone)
        elif (message := _message(record)) and message.site == site.id:
            fold.take_message(message)
        tell(record.timestamp)
        return not must_go_back()

    lead, end = _FIRST_LEAD_SECONDS, math.inf if until is None else until + PATIENCE_SECONDS
    while True:
        fold = Fold(site, since, until, trims=True)
        await history.read((since or 0) - lead, end, take)
        is_empty = math.isinf(fold.now)
        report = fold.report(incomplete=_gap(history, since, zone))
        if not must_go_back():
            break
        lead *= _LEAD_GROWTH
    if is_empty and not report.incomplete:
        raise InvalidInputError(
            f"Kafka has no record of site {site.id!r}{' by then' * (until is not None)}; has "
            "`comsat run` run it, with this `topic_prefix`?"
        )
    return report


def _take_event(fold: Fold, record: Record, zone: tzinfo | None) -> None:
    raw = binary_events.from_kafka(record.value, record.headers) if record.headers else record.value
    if isinstance(entry := read_event(raw, record.timestamp, zone), Received):
        sender = dict(record.headers).get(SENDER_HEADER)
        name = sender.decode(errors="replace") if sender else None
        fold.take_event(entry.event, record.timestamp, name)


def _message(record: Record) -> Message | None:
    try:
        return _DECODER.decode(record.value or b"")
    except ValueError:
        return None  # of a later release, or not the daemon's


def _gap(history: History, since: float | None, zone: tzinfo | None) -> str | None:
    """What Kafka may have dropped of the stretch. Dead letters are too rare to tell by."""
    gaps = [
        f"all {topic} records"
        if math.isinf(time)
        else f"the {topic} records before {date_and_time(time, zone)}"
        for topic, time in history.held_from.items()
        if topic is not Topic.DEAD_LETTERS and time > (since or 0)
    ]
    return f"Kafka has dropped {', and '.join(gaps)}" if gaps else None
