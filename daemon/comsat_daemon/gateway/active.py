"""The gateway whose turn it is: take a batch, step master control, store, and only then send."""

import math
import secrets
import time
from collections.abc import Iterable, Mapping
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass
from hashlib import sha256

import anyio
import msgspec
import structlog

from comsat_adapters import devices, mqtt
from comsat_adapters.log.kafka.gateway import FOLLOWED, Journal, Seat
from comsat_adapters.log.tasks import task_group
from comsat_adapters.vda5050.topics import Address
from comsat_daemon.gateway.control.directory import TOPICS
from comsat_daemon.gateway.control.effects import Connected, Disconnected, Effects
from comsat_daemon.gateway.control.machine import MasterControl
from comsat_daemon.gateway.files import Files
from comsat_daemon.gateway.inbox import Batch, Inbox
from comsat_daemon.gateway.metrics import GatewayMetrics
from comsat_daemon.runtime.backoff import Backoff
from comsat_daemon.runtime.clock import Clock
from comsat_daemon.runtime.health import Health, LoopHealth

_CHECKPOINT_SECONDS = 5.0  # also how soon an idle gateway learns that it is fenced
_ROUTINE = ("resumed", "placed", "device_repaired")

_log = structlog.stdlib.get_logger(__name__)


@dataclass
class Setup:
    """What a gateway keeps from turn to turn. It `has_worked` once it has driven or stood by."""

    files: Files
    broker: mqtt.Broker
    clock: Clock
    health: Health
    metrics: GatewayMetrics
    has_worked: bool = False


async def drive(setup: Setup, seat: Seat, part: LoopHealth) -> None:
    """Runs until the claim fails. Everything that was in memory goes with it."""
    part.problem = "restoring"
    async with seat.claim() as journal, AsyncExitStack() as stack:
        readers = {t: await stack.enter_async_context(journal.follow(t)) for t in FOLLOWED}
        # MQTT 3.1.1 lets a broker refuse a client id of more than 23 characters.
        name = sha256(f"{seat.cluster.prefix}/{seat.site}".encode()).hexdigest()[:16]
        try:
            await _Turn(setup, journal, Inbox(setup.files.site, readers), f"comsat{name}").run(part)
        finally:
            setup.metrics.active.set(0)
            setup.metrics.show_fleet({})


class _Turn:
    """One spell as the site's active gateway, from its claim until it fails or is replaced.

    A fenced gateway cannot commit, so it sends nothing. An order that it had stored but not yet
    sent cannot follow its successor's either: both have one MQTT client id, and the broker drops
    the older connection.
    """

    def __init__(self, setup: Setup, journal: Journal, inbox: Inbox, client_id: str) -> None:
        self._setup = setup
        self._journal = journal
        self._inbox = inbox
        self._client_id = client_id
        self._control = self._new_control(journal.stored)
        self._listening = anyio.CancelScope()
        self._session: mqtt.Session | None = None
        self._checkpoint_at = -math.inf
        self._offsets: dict[str, int] = {}
        self._next_commit = anyio.Event()

    async def run(self, part: LoopHealth) -> None:
        clock, files, wake_at = self._setup.clock, self._setup.files, -math.inf
        files.on_change = self._inbox.wake
        async for batch in self._inbox.backlog():  # a withdrawal may be waiting there
            part.beat()
            await self._step(batch)
        _log.info("driving", site=files.site.id, vehicles=len(files.site.vehicles))
        self._setup.metrics.active.set(1)
        with self._setup.health.part("mqtt", "connecting") as connection:
            async with task_group() as tasks:
                for topic in FOLLOWED:
                    tasks.start_soon(self._inbox.follow, topic)
                tasks.start_soon(self._stay_connected, connection)
                part.problem = None
                while True:
                    part.beat()
                    seconds = clock.seconds_until(min(wake_at, self._checkpoint_at))
                    wake_at = await self._step(await self._inbox.take(seconds))

    async def _step(self, batch: Batch) -> float:
        if self._version != self._setup.files.version:
            self._control = self._new_control(self._control.stored())
            self._listening.cancel()  # a new subscription brings what a new vehicle has retained
        now, metrics = self._setup.clock.now(), self._setup.metrics
        effects = self._control.step(now, batch.inputs)
        self._offsets |= batch.offsets
        if effects.changes or effects.events or effects.publications or now >= self._checkpoint_at:
            self._checkpoint_at = now + _CHECKPOINT_SECONDS
            await self._commit(effects)
        if effects.publications and self._session:
            with suppress(mqtt.MqttUnavailableError):  # they are lost, and will be asked after
                await self._session.publish(effects.publications)
            if batch.since and any(each.topic.endswith("/order") for each in effects.publications):
                metrics.reaction.observe(time.monotonic() - batch.since)
        self._tell(effects)
        if effects.lacks_roads:
            await self._setup.files.reload()
        return effects.wake_at

    def _new_control(self, stored: Mapping[str, bytes]) -> MasterControl:
        files = self._setup.files
        self._version = files.version
        return MasterControl(
            files.site,
            files.fleet,
            stored,
            token=secrets.token_hex(6),
            now=self._setup.clock.now(),
            lacks_history=self._journal.lacks_history,
            former=files.former,
        )

    async def _commit(self, effects: Effects) -> None:
        committed, self._next_commit = self._next_commit, anyio.Event()
        events = [msgspec.json.encode(event) for event in effects.events]
        with self._setup.metrics.commits.time():
            await self._journal.commit(effects.changes, events, self._offsets)
        committed.set()

    def _tell(self, effects: Effects) -> None:
        metrics = self._setup.metrics
        if effects.changes:
            metrics.show_fleet(self._control.conditions())
        for publication in effects.publications:
            metrics.count_message(publication.topic)
        for notice in effects.notices:
            metrics.count_incident(notice.incident)
            if not notice.repeats:
                say = _log.info if notice.incident in _ROUTINE else _log.warning
                say(notice.incident.replace("_", " "), vehicle=notice.vehicle, detail=notice.detail)

    async def _stay_connected(self, part: LoopHealth) -> None:
        setup, backoff = self._setup, Backoff(0.25, 2)
        while True:
            part.beat()
            # Connecting throws out the gateway that is connected, so first prove the right to.
            self._checkpoint_at = -math.inf
            self._inbox.wake()
            await self._next_commit.wait()
            try:
                with anyio.CancelScope() as self._listening:
                    await self._listen(part)
                continue
            except (mqtt.MqttUnavailableError, mqtt.MqttRefusedError) as error:
                # Once it has worked, a refusal may be a broker that is being set up anew.
                if isinstance(error, mqtt.MqttRefusedError) and not setup.has_worked:
                    raise
                if part.problem != str(error):
                    _log.error("MQTT unavailable; will try again", cause=str(error))
                part.problem = str(error)
            await backoff.wait()

    async def _listen(self, part: LoopHealth) -> None:
        setup = self._setup
        async with mqtt.connect(setup.broker, self._client_id, self._receive) as session:
            await subscribe(session, setup.files, self._control.addresses())
            self._session, part.problem, setup.has_worked = session, None, True
            self._inbox.put(Connected())
            setup.metrics.connected.set(1)
            _log.info("MQTT connected", host=setup.broker.host, port=setup.broker.port)
            try:
                part.beat(math.inf)  # the keep-alive watches it
                await session.until_lost()
            finally:
                self._session = None
                self._inbox.put(Disconnected())
                setup.metrics.connected.set(0)

    def _receive(self, publication: mqtt.Publication) -> None:
        self._setup.metrics.count_message(publication.topic)
        self._inbox.put(publication)


async def subscribe(session: mqtt.Session, files: Files, known: Iterable[Address]) -> None:
    """Subscribes as widely as the broker allows."""
    site = files.site
    if states := [devices.topic(site.id, zone.id, "state") for zone in site.zones if zone.device]:
        await session.subscribe(states)
    for prefixes in files.fleet.topic_prefixes(files.site, known):
        if granted := await session.try_subscribing([f"{prefix}/state" for prefix in prefixes]):
            stems = (each.removesuffix("state") for each in granted)
            await session.try_subscribing(
                [stem + n for stem in stems for n in TOPICS if n != "state"]
            )
            return
    raise mqtt.MqttRefusedError(
        "the MQTT broker denies every subscription to the vehicles' `state`; give the gateway that "
        "right, and if it is only for some topics, set `interface` and `manufacturer`"
    )
