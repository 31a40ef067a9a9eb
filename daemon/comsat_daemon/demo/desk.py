"""Lets an operator's events reach the simulated plant, so that a stopped vehicle really stops."""

from collections.abc import AsyncIterator, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager

from comsat.model.events import Event, Received
from comsat.model.site import Site
from comsat_adapters.formats import read_event, zone_of
from comsat_adapters.log.interface import Send
from comsat_adapters.log.memory import MemoryLog


class DeskLog(MemoryLog):
    """A log on which events from the HTTP API wait to be taken, instead of being stored.

    The simulation acts each out, and reports it through `plant_sender`.
    """

    def __init__(self, site: Site) -> None:
        super().__init__()
        self._zone = zone_of(site)
        self._waiting: list[Event] = []

    def take(self) -> list[Event]:
        events, self._waiting = self._waiting, []
        return events

    def plant_sender(self) -> AbstractAsyncContextManager[Send]:
        return super().sender()

    @asynccontextmanager
    async def sender(self) -> AsyncIterator[Send]:
        async def send(site: str, events: Sequence[bytes]) -> None:
            entries = (read_event(raw, 0, self._zone) for raw in events)
            self._waiting += [entry.event for entry in entries if isinstance(entry, Received)]

        yield send
