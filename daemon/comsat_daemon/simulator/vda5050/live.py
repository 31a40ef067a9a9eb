"""Runs a virtual fleet in real time, each vehicle and device on an MQTT connection of its own."""

from collections.abc import Callable
from contextlib import suppress
from hashlib import sha256

import anyio

from comsat.model.messages import Reset, VehicleReset
from comsat_adapters import mqtt
from comsat_adapters.log.client import follow
from comsat_adapters.log.interface import Log, LogUnavailableError, NoTopicsYetError, Topic
from comsat_adapters.log.tasks import task_group
from comsat_daemon.runtime.clock import Clock
from comsat_daemon.simulator.vda5050.device import VirtualDevice
from comsat_daemon.simulator.vda5050.fleet import VirtualFleet
from comsat_daemon.simulator.vda5050.vehicle import VirtualVehicle

_RECONNECT_SECONDS = 1.0
_LEAVING_SECONDS = 1.0


async def run_on_mqtt(
    fleet: VirtualFleet,
    broker: mqtt.Broker,
    clock: Clock,
    tell: Callable[[str], None],
    log: Log | None = None,
) -> None:
    """Runs until a rule is broken, or until cancelled. `tell` hears how the connections stand.

    With the daemon's `log`, vehicles are carried to where people remove or place them.
    """
    connections = {
        name: _Connection(vehicle, fleet, broker, clock) for name, vehicle in fleet.vehicles.items()
    }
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

    def carry(reset: Reset) -> None:
        fleet.carry(reset, clock.now())
        connections[reset.vehicle].wake()
        where = f"put at {reset.node}" if reset.node else "taken off the floor"
        tell(f"{reset.vehicle} is {where}")

    async def run(connection: _Connection, note: Callable[[str, str | None], None]) -> None:
        await connection.run(note)
        tasks.cancel_scope.cancel()

    async with task_group() as tasks:
        if log:
            tasks.start_soon(_follow_resets, log, fleet.site.id, carry, tell)
        for connection in connections.values():
            tasks.start_soon(run, connection, note)
        for device in fleet.devices.values():
            tasks.start_soon(run, _Connection(device, fleet, broker, clock), lambda *_: None)


async def _follow_resets(
    log: Log, site: str, carry: Callable[[Reset], None], tell: Callable[[str], None]
) -> None:
    """Outlasts an outage and a late daemon, as a restart would cost the vehicles their places."""
    trouble = None
    while True:
        try:
            async with follow(log, site, [Topic.DISPATCH]) as messages:
                trouble = None
                tell("following removals and placings")
                async for message in messages:
                    if isinstance(message, VehicleReset):
                        carry(message.data)
        except (LogUnavailableError, NoTopicsYetError) as error:
            if trouble != str(error):
                tell(f"{error}; trying again")
            trouble = str(error)
        await anyio.sleep(_RECONNECT_SECONDS)


class _Connection:
    """One vehicle's or device's connection. Without it that goes on, and its states are lost."""

    def __init__(
        self,
        member: VirtualVehicle | VirtualDevice,
        fleet: VirtualFleet,
        broker: mqtt.Broker,
        clock: Clock,
    ) -> None:
        self._member = member
        self._fleet = fleet
        self._broker = broker
        self._clock = clock
        self._session: mqtt.Session | None = None
        self._news = anyio.Event()

    async def run(self, note: Callable[[str, str | None], None]) -> None:
        member = self._member
        async with task_group() as tasks:
            tasks.start_soon(self._stay_connected, note)
            while not self._fleet.fault:
                if not member.outbox:
                    with anyio.move_on_after(self._clock.seconds_until(member.due)):
                        await self._news.wait()
                self._news = anyio.Event()
                member.advance(self._clock.now())
                outbox, member.outbox = member.outbox, []
                if self._session and outbox:
                    with suppress(mqtt.MqttUnavailableError):
                        await self._session.publish(outbox)
            tasks.cancel_scope.cancel()

    def wake(self) -> None:
        """Call after changing the vehicle, so that its state is published."""
        self._news.set()

    async def _stay_connected(self, note: Callable[[str, str | None], None]) -> None:
        while True:
            try:
                await self._listen(note)
            except mqtt.MqttUnavailableError as error:
                note(self._member.id, str(error))
            await anyio.sleep(_RECONNECT_SECONDS)

    async def _listen(self, note: Callable[[str, str | None], None]) -> None:
        member, now = self._member, self._clock.now
        name = f"sim{sha256(member.topics[0].encode()).hexdigest()[:16]}"
        will = next(iter(member.greeting("CONNECTIONBROKEN", now())), None)
        async with mqtt.connect(self._broker, name, self._receive, will) as session:
            await session.subscribe(member.topics)
            await session.publish(member.greeting("ONLINE", now()))
            self._session = session
            note(member.id, None)
            try:
                await session.until_lost()
            finally:
                self._session = None
                with (
                    anyio.move_on_after(_LEAVING_SECONDS, shield=True),
                    suppress(mqtt.MqttUnavailableError),
                ):
                    await session.publish(member.greeting("OFFLINE", now()))

    def _receive(self, publication: mqtt.Publication) -> None:
        self._member.advance(self._clock.now())
        self._member.take(publication.topic, publication.payload)
        self.wake()
