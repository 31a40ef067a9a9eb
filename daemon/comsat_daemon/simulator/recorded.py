"""Reads a file of events as a simulation's script."""

from pathlib import Path

from comsat.model.errors import InvalidInputError
from comsat.model.events import Event, Placement, Position, Rejection, VehicleName
from comsat.model.site import Site
from comsat_adapters.formats import read_events, zone_of
from comsat_adapters.formats.text import quote
from comsat_daemon.simulator.script import with_node_ids


def load_script(path: Path, site: Site) -> list[Event]:
    """The events in order of time, without repeats. Refuses a file that cannot be acted out."""
    vehicles = {vehicle.id: vehicle for vehicle in site.vehicles}
    nodes = {node.id: node for node in site.nodes}
    node_ids = site.node_ids()
    events: dict[tuple[str | None, str], Event] = {}
    for entry in read_events(path, zone_of(site)):
        if isinstance(entry, Rejection):
            raise InvalidInputError(f"{path}: {entry.detail}")
        event = with_node_ids(entry.event, node_ids)
        event = events.setdefault((event.source, event.id), event)
        data, place = event.data, f"{path}: event {quote(event.id)}"
        if isinstance(data, Position | VehicleName | Placement) and data.vehicle not in vehicles:
            raise InvalidInputError(f"{place}: the site has no vehicle {quote(data.vehicle)}")
        if isinstance(data, Placement):
            if data.node not in nodes:
                raise InvalidInputError(f"{place}: the site has no node {quote(data.node)}")
            if not vehicles[data.vehicle].is_among(nodes[data.node].eligible):
                raise InvalidInputError(
                    f"{place}: {quote(data.vehicle)} is not `eligible` at {quote(data.node)}"
                )
    return sorted(events.values(), key=lambda event: event.time)
