"""Each vehicle at a glance, in the state topic, so that any replica can list a site's fleet.

The key is `["vehicle", SITE, ID]`. No scheduler reads these records, and a site's owner writes all
of them again when it starts, so they need no format version.
"""

from collections.abc import Iterator, Sequence

import msgspec
from msgspec.structs import replace

from comsat.model.outcome import Outcome, VehicleState
from comsat_adapters.log.interface import Record, Topic, Write

_CHARGE_DIGITS = 2  # or every step would rewrite every vehicle that drives or charges


def write_vehicles(outcome: Outcome, written: Sequence[VehicleState]) -> Iterator[Write]:
    """The records of the vehicles that differ from what was last `written`."""
    before = {state.id: state for state in written}
    for state in outcome.fleet.vehicles:
        old = before.get(state.id)
        if old is None or (old != state and _rounded(old) != _rounded(state)):
            key = msgspec.json.encode(["vehicle", outcome.site, state.id])
            yield Write(Topic.STATE, outcome.site, key, msgspec.json.encode(_rounded(state)))


def read_vehicle(record: Record) -> tuple[str, VehicleState] | None:
    """The site and the vehicle; None for any other record."""
    if not (record.key and record.value and record.key.startswith(b'["vehicle",')):
        return None
    try:
        _, site, _ = msgspec.json.decode(record.key, type=tuple[str, str, str])
        return site, msgspec.json.decode(record.value, type=VehicleState)
    except ValueError:
        return None  # of a later release


def _rounded(state: VehicleState) -> VehicleState:
    return replace(state, charge=round(state.charge, _CHARGE_DIGITS))
