"""Reads a file of events as a simulation's script."""

from pathlib import Path

from comsat.model.errors import InvalidInputError
from comsat.model.events import Event, Position, Rejection
from comsat.model.site import Site
from comsat_adapters.formats import read_events
from comsat_adapters.formats.text import quote


def load_script(path: Path, site: Site) -> list[Event]:
    """The events in order of time, each id once. Refuses a file that cannot be acted out."""
    vehicles = {vehicle.id for vehicle in site.vehicles}
    events: dict[str, Event] = {}
    for entry in read_events(path):
        if isinstance(entry, Rejection):
            raise InvalidInputError(f"{path}: {entry.detail}")
        event = events.setdefault(entry.event.id, entry.event)
        if isinstance(event.data, Position) and event.data.vehicle not in vehicles:
            raise InvalidInputError(
                f"{path}: event {quote(event.id)}: the site has no vehicle "
                f"{quote(event.data.vehicle)}"
            )
    return sorted(events.values(), key=lambda event: event.time)
