"""Lets an operator's events reach the simulated plant, so that a stopped vehicle really stops."""

from collections.abc import AsyncIterator, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager

from comsat.model.events import Event, Received
from comsat.model.site import Site
from comsat_adapters.formats import read_event, zone_of
from comsat_adapters.log.interface import Send
from comsat_adapters.log.memory import MemoryLog


class InterceptingLog(MemoryLog):
    """A log whose `sender`, which the HTTP API uses, sets events aside instead of storing them.

    The simulation takes each, acts it out, and reports it through `plant_sender`, which stores.
    """

    def __init__(self, site: Site) -> None:
        super().__init__()
        self._zone = zone_of(site)
        self._intercepted: list[Event] = []

    def take_intercepted(self) -> list[Event]:
        events, self._intercepted = self._intercepted, []
        return events

    def plant_sender(self) -> AbstractAsyncContextManager[Send]:
        return super().sender()

    @asynccontextmanager
    async def sender(self) -> AsyncIterator[Send]:
        async def send(site: str, events: Sequence[bytes], sender: str = "") -> None:
            entries = (read_event(raw, 0, self._zone) for raw in events)
            self._intercepted += [entry.event for entry in entries if isinstance(entry, Received)]

        yield send
