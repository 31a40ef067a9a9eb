"""The records of the state topic.

The key `["site", SITE, KEY]` holds one of a scheduler's own records, which carry their own format
version. The key `["partition", N]` holds that partition's `Bookmarks`. The modules `vehicle_states`
and `failed_jobs` have keys of their own.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import msgspec
from msgspec import Struct

from comsat.model.errors import InvalidInputError
from comsat.model.outcome import Outcome
from comsat_adapters.log.interface import EventsRead, Mark, Topic, Write

FORMAT = 1


class _Versioned(Struct):
    format: int


class Bookmarks(_Versioned):
    """How far a partition's events have been dealt with.

    Attributes:
        homes: The number of partitions over which the sites were spread.
        others: The offset of the next event for all keys that `sites` does not list.
        sites: The offset of the next event for each site that runs, or once ran, here.
        events: What has been read of the partition, to notice if it loses that.
        orders: Each site's last record in the dispatch topic, likewise.
        refused: The sites that must not run, since orders or state were lost, with the reason.
        partitions: The number of partitions over which each topic's messages are spread. It
            stays when the topic grows, or a site's messages would be in two and out of order.

    The last four have no record of their own because of downgrades: a release that does not know
    them drops them when it rewrites this record, but would leave a separate one out of date.
    """

    homes: int
    others: int = 0
    sites: dict[str, int] = {}
    events: EventsRead = EventsRead()
    orders: dict[str, Mark] = {}
    refused: dict[str, str] = {}
    partitions: dict[Topic, int] = {}

    def of(self, site: str) -> int:
        return self.sites.get(site, self.others)

    def least(self) -> int:
        return min([self.others, *self.sites.values()])

    def furthest(self) -> int:
        return max([self.others, *self.sites.values()])


def read_bookmarks(state: Mapping[bytes, bytes], partition: int, homes: int) -> Bookmarks | None:
    stored = state.get(_bookmarks_key(partition))
    if stored is None:
        return None
    place = f"the stored state of partition {partition}"
    try:
        version = msgspec.json.decode(stored, type=_Versioned).format
        if version > FORMAT:
            raise InvalidInputError(
                f"{place} has format {version}, and this release reads up to {FORMAT}; "
                "run the newer release that wrote it"
            )
        bookmarks = msgspec.json.decode(stored, type=Bookmarks)
    except msgspec.DecodeError as error:
        raise InvalidInputError(f"{place} is damaged: {error}") from None
    if bookmarks.homes != homes:
        raise InvalidInputError(
            f"the state topic has {homes} partitions but was written with {bookmarks.homes}, so "
            "sites would lose their state; put it back as it was, or use a new `topic_prefix`"
        )
    return bookmarks


def read_sites(state: Mapping[bytes, bytes]) -> defaultdict[str, dict[str, bytes]]:
    """Each site's records, as its scheduler takes them."""
    sites: defaultdict[str, dict[str, bytes]] = defaultdict(dict)
    for key, value in state.items():
        if found := split_site_key(key):
            site, name = found
            sites[site][name] = value
    return sites


def split_site_key(key: bytes) -> tuple[str, str] | None:
    """The site and the name of a scheduler's record; None if the key is of another kind."""
    if not key.startswith(b'["site",'):
        return None
    _, site, name = msgspec.json.decode(key, type=tuple[str, str, str])
    return site, name


def write_bookmarks(partition: int, bookmarks: Bookmarks) -> Write:
    return Write(Topic.STATE, "", _bookmarks_key(partition), msgspec.json.encode(bookmarks))


def write_changes(outcome: Outcome) -> Iterator[Write]:
    for name, value in outcome.changes.items():
        key = msgspec.json.encode(["site", outcome.site, name])
        yield Write(Topic.STATE, outcome.site, key, value)


def _bookmarks_key(partition: int) -> bytes:
    return msgspec.json.encode(["partition", partition])
