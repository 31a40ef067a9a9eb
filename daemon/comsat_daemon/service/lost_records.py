"""What a partition's new owner does when Kafka has lost records that it had acknowledged.

Lost events have been applied, so the sites go on from the first event that is new. Lost orders or
state cannot be made good: going on would skip or repeat a vehicle's step, so the site is refused.
"""

import structlog

from comsat_adapters.log.interface import Claim, EventsRead
from comsat_daemon.service.context import Context
from comsat_daemon.service.state import Bookmarks

_ORDERS_LOST = (
    "the dispatch topic has lost orders that were published, so a vehicle could miss a step"
)
_STATE_LOST = (
    "the state topic has lost the record of orders that were published, so a step would be "
    "given twice"
)
_REMEDY = "bring its vehicles to where they start, and run it under a new id or `topic_prefix`"

_log = structlog.stdlib.get_logger(__name__)


async def check_events(
    context: Context, claim: Claim, partition: int, bookmarks: Bookmarks
) -> None:
    """Moves bookmarks that lie in a lost tail back to where the new events begin."""
    furthest = bookmarks.furthest()
    resume_at = await claim.find_lost_events(bookmarks.events, furthest)
    if resume_at is None:
        return
    _log.error(
        "the events topic has lost its tail; events that were applied stay so, and any that were "
        "not are gone",
        partition=partition,
        sites=sorted(bookmarks.sites),
        dealt_with_until_offset=furthest,
        resuming_at_offset=resume_at,
        newest_timestamp_read=bookmarks.events.newest,
    )
    context.metrics.events_lost(partition)
    bookmarks.others = min(bookmarks.others, resume_at)
    bookmarks.sites = {site: min(offset, resume_at) for site, offset in bookmarks.sites.items()}
    bookmarks.events = EventsRead(None, bookmarks.events.newest)


async def check_orders(
    context: Context, claim: Claim, bookmarks: Bookmarks, hosted: frozenset[str]
) -> None:
    """Enters in `bookmarks.refused` each site whose state and published orders disagree."""
    sites = (hosted | bookmarks.orders.keys()) - bookmarks.refused.keys()
    check = await claim.check_orders({site: bookmarks.orders.get(site) for site in sites})
    missing = check.missing
    # If both topics have lost the same transactions, only a replica that made them can tell.
    remembered = {
        site: mark
        for site, mark in context.last_orders.items()
        if site in sites and mark != check.marks.get(site)
    }
    if remembered:
        missing |= (await claim.check_orders(remembered)).missing
    for lost, cause in (missing, _ORDERS_LOST), (check.unknown, _STATE_LOST):
        bookmarks.refused |= dict.fromkeys(lost, f"{cause}; {_REMEDY}")
    bookmarks.orders = {s: mark for s, mark in check.marks.items() if s not in bookmarks.refused}
