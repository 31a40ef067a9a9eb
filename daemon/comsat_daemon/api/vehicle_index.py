"""The latest state of each vehicle, kept by following the log."""

import anyio

from comsat.model.outcome import VehicleState
from comsat.model.site import Site
from comsat_adapters.log.interface import Log, Record, Topic
from comsat_adapters.log.vehicle_states import read_vehicle
from comsat_daemon.api.follower import Follower

_CATCH_UP_SECONDS = 10.0  # less than a proxy waits


class VehicleIndex:
    """Follows the state topic, but only from the first request on, since that topic is busy."""

    def __init__(self, log: Log) -> None:
        self._follower = Follower(log, [Topic.STATE], self._take)
        self._states: dict[tuple[str, str], VehicleState] = {}
        self._is_wanted = anyio.Event()

    async def run(self) -> None:
        await self._is_wanted.wait()
        await self._follower.run()

    async def of(self, site: Site) -> list[VehicleState]:
        """In the order of the site file. Raises ApiError if they could be out of date."""
        self._is_wanted.set()
        with anyio.move_on_after(_CATCH_UP_SECONDS):
            while self._follower.obstacle:  # noqa: ASYNC110 - it comes and goes with the connection
                await anyio.sleep(0.02)
        self._follower.require_up_to_date()
        states = (self._states.get((site.id, vehicle.id)) for vehicle in site.vehicles)
        return [state for state in states if state]

    def _take(self, record: Record) -> None:
        if found := read_vehicle(record):
            site, state = found
            self._states[site, state.id] = state
