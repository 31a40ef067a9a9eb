"""Runs a virtual fleet in real time, each vehicle on an MQTT connection of its own."""

from collections.abc import Callable
from contextlib import suppress
from hashlib import sha256

import anyio

from comsat_adapters import mqtt
from comsat_adapters.log.tasks import task_group
from comsat_daemon.service.clock import Clock
from comsat_daemon.simulator.vda5050.fleet import VirtualFleet
from comsat_daemon.simulator.vda5050.vehicle import VirtualVehicle

_RECONNECT_SECONDS = 1.0
_LEAVING_SECONDS = 1.0


async def run_on_mqtt(
    fleet: VirtualFleet, broker: mqtt.Broker, clock: Clock, tell: Callable[[str], None]
) -> None:
    """Runs until a rule is broken, or until cancelled. `tell` hears how the connection stands."""
    online: set[str] = set()
    last_news = ""

    def note(vehicle: str, trouble: str | None) -> None:
        nonlocal last_news
        (online.discard if trouble else online.add)(vehicle)
        news = f"{len(online)} vehicles are online" if len(online) == len(fleet.vehicles) else None
        if trouble and not online:
            news = f"{trouble}; trying again"
        if news and news != last_news:
            tell(last_news := news)

    async def run(vehicle: VirtualVehicle) -> None:
        await _Radio(vehicle, fleet, broker, clock).run(note)
        tasks.cancel_scope.cancel()

    async with task_group() as tasks:
        for vehicle in fleet.vehicles.values():
            tasks.start_soon(run, vehicle)


class _Radio:
    """One vehicle's connection. Without it the vehicle drives on, and its states are lost."""

    def __init__(
        self, vehicle: VirtualVehicle, fleet: VirtualFleet, broker: mqtt.Broker, clock: Clock
    ) -> None:
        self._vehicle = vehicle
        self._fleet = fleet
        self._broker = broker
        self._clock = clock
        self._session: mqtt.Session | None = None
        self._news = anyio.Event()

    async def run(self, note: Callable[[str, str | None], None]) -> None:
        vehicle = self._vehicle
        async with task_group() as tasks:
            tasks.start_soon(self._stay_connected, note)
            while not self._fleet.fault:
                if not vehicle.outbox:
                    with anyio.move_on_after(self._clock.seconds_until(vehicle.due)):
                        await self._news.wait()
                self._news = anyio.Event()
                vehicle.advance(self._clock.now())
                outbox, vehicle.outbox = vehicle.outbox, []
                if self._session and outbox:
                    with suppress(mqtt.MqttUnavailableError):
                        await self._session.publish(outbox)
            tasks.cancel_scope.cancel()

    async def _stay_connected(self, note: Callable[[str, str | None], None]) -> None:
        while True:
            try:
                await self._listen(note)
            except mqtt.MqttUnavailableError as error:
                note(self._vehicle.id, str(error))
            await anyio.sleep(_RECONNECT_SECONDS)

    async def _listen(self, note: Callable[[str, str | None], None]) -> None:
        vehicle, dialect, now = self._vehicle, self._vehicle.dialect, self._clock.now
        name = f"sim{sha256(dialect.prefix.encode()).hexdigest()[:16]}"
        will = dialect.connection("CONNECTIONBROKEN", now())
        async with mqtt.connect(self._broker, name, self._receive, will) as session:
            await session.subscribe([f"{dialect.prefix}/order", f"{dialect.prefix}/instantActions"])
            await session.publish([dialect.connection("ONLINE", now())])
            self._session = session
            note(vehicle.id, None)
            try:
                await session.until_lost()
            finally:
                self._session = None
                with (
                    anyio.move_on_after(_LEAVING_SECONDS, shield=True),
                    suppress(mqtt.MqttUnavailableError),
                ):
                    await session.publish([dialect.connection("OFFLINE", now())])

    def _receive(self, publication: mqtt.Publication) -> None:
        self._vehicle.advance(self._clock.now())
        self._vehicle.take(publication.topic, publication.payload)
        self._news.set()
