"""Brings the stored state of an earlier release up to the present format."""

from collections.abc import Iterator, Mapping
from typing import Any

import msgspec
from msgspec import Struct

from comsat.horizon.state.store import FORMAT, StoredTrack, decode, resource_key, with_held_marked
from comsat.model.errors import InvalidInputError
from comsat.traffic.tracks import departure

_encode = msgspec.json.Encoder().encode

_RENAMED_IN_2 = {
    "issued": "committed_steps",
    "early": "committed_early",
    "confirmed": "confirmed_rank",
    "grounded": "out_of_charge",
    "untidy": "needs_replanning",
}


class _Versioned(Struct):
    format: int


def upgrade(records: Mapping[str, bytes]) -> dict[str, bytes | None]:
    """The changes that give the records the present format, None for a record to delete."""
    if "header" not in records:
        raise InvalidInputError("the stored state has records but no header")
    version = decode("header", records["header"], _Versioned).format
    if version > FORMAT:
        raise InvalidInputError(
            f"the stored state has format version {version}, and this release reads up to "
            f"{FORMAT}; run the newer release that wrote it"
        )
    return dict(_from_1_to_2(records)) if version == 1 else {}


def _from_1_to_2(records: Mapping[str, bytes]) -> Iterator[tuple[str, bytes | None]]:
    """Format 1 has huge times for what is held, and the last steps on a place, not its claims."""
    for key, value in records.items():
        kind, _, name = key.partition("/")
        if kind == "header":
            yield key, _encode(decode(key, value, dict[str, Any]) | {"format": 2})
        elif kind == "vehicle":
            fields = decode(key, value, dict[str, Any])
            if fields.get("stopped"):
                fields.pop("next_from", None)
            yield key, _encode({_RENAMED_IN_2.get(old, old): fields[old] for old in fields})
        elif kind == "track":
            track = decode(key, value, StoredTrack)
            track.moves = list(map(with_held_marked, track.moves))
            yield key, _encode(track)
        elif kind == "clauses":  # they were about another model, and are only a cache
            yield key, None
        elif kind == "users":
            origin, node = decode(key, name.encode(), tuple[str, str])
            # A node's step is the one that left it. Only the ranks and the order are ever read.
            resource = ("node", node) if origin == node else ("lane", origin, node)
            claims = [
                (time, time, vehicle, departure(seq), departure(seq) + (origin != node))
                for time, vehicle, seq in decode(key, value, list[tuple[int, str, int]])
            ]
            yield key, None
            yield f"claims/{resource_key(resource)}", _encode(claims)
