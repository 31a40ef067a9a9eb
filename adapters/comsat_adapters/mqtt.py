"""An MQTT 3.1.1 connection on aiomqtt, with deadlines and errors that name their cause."""

import asyncio
import socket
import ssl
import sys
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass, field

import aiomqtt
import anyio
from msgspec import Struct

from comsat.model.errors import InvalidInputError
from comsat_adapters.log.kafka.cluster import Tls

_REQUEST_SECONDS = 5.0
_KEEPALIVE_SECONDS = 5  # a dead connection is noticed within twice this
_LEAVING_SECONDS = 1.0
_LOGIN_REFUSALS = (134, 135)  # bad user name or password; not authorised


class MqttUnavailableError(Exception):
    """The connection failed, and another may work."""


class MqttRefusedError(InvalidInputError):
    """Credentials, certificates or rights are wrong, so trying again is no remedy."""


class Publication(Struct, frozen=True):
    """One message. A `retained` one is kept by the broker for later subscribers, at QoS 1."""

    topic: str
    payload: bytes
    retained: bool = False


@dataclass(frozen=True)
class Broker:
    """Where an MQTT broker is, and how to log in to it."""

    host: str
    port: int
    tls: Tls | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)

    def __str__(self) -> str:
        return f"the MQTT broker at {self.host}:{self.port}"


class Session:
    """One connection. After an error it is worthless: aiomqtt does not reconnect."""

    def __init__(self, client: aiomqtt.Client, broker: Broker) -> None:
        self._client = client
        self._broker = broker

    async def subscribe(self, filters: Sequence[str]) -> None:
        granted = await self.try_subscribing(filters)
        if denied := [each for each in filters if each not in granted]:
            raise MqttRefusedError(f"{self._broker} denies a subscription to {denied[0]}")

    async def try_subscribing(self, filters: Sequence[str]) -> list[str]:
        """Gives those that the broker grants."""
        with _guarded(self._broker):
            answers = await self._client.subscribe([(each, 1) for each in filters])
        pairs = zip(filters, answers, strict=True)
        return [each for each, answer in pairs if not getattr(answer, "is_failure", False)]

    async def publish(self, publications: Sequence[Publication]) -> None:
        """Sends them in their order, without waiting for one before the next."""
        sending = (
            self._client.publish(each.topic, each.payload, int(each.retained), each.retained)
            for each in publications
        )
        results = await asyncio.gather(*sending, return_exceptions=True)
        with _guarded(self._broker):
            for result in results:
                if isinstance(result, BaseException):
                    raise result

    async def until_lost(self) -> None:
        """Raises MqttUnavailableError when the connection ends."""
        with suppress(aiomqtt.MqttError):
            await anext(self._client.messages)  # which is never given any
        raise MqttUnavailableError(f"the connection to {self._broker} is lost")


@asynccontextmanager
async def connect(
    broker: Broker,
    client_id: str,
    receive: Callable[[Publication], None],
    will: Publication | None = None,
) -> AsyncIterator[Session]:
    """`receive` is called with each message. The broker drops an earlier client of the same id."""

    class Handover(asyncio.Queue[aiomqtt.Message]):
        """aiomqtt's iterator takes three turns of the event loop for each message."""

        def put_nowait(self, item: aiomqtt.Message) -> None:
            receive(Publication(item.topic.value, bytes(item.payload), item.retain))

    client = aiomqtt.Client(
        broker.host,
        broker.port,
        username=broker.username,
        password=broker.password,
        identifier=client_id,
        queue_type=Handover,
        will=aiomqtt.Will(will.topic, will.payload, 1, will.retained) if will else None,
        timeout=_REQUEST_SECONDS,
        keepalive=_KEEPALIVE_SECONDS,
        tls_context=broker.tls.context() if broker.tls else None,
        # Without it, a small message can wait some 40 ms for the last one's acknowledgement.
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
    )
    client.pending_calls_threshold = sys.maxsize
    with _guarded(broker):
        await client.__aenter__()
    try:
        yield Session(client, broker)
    finally:
        with anyio.move_on_after(_LEAVING_SECONDS, shield=True), suppress(aiomqtt.MqttError):
            await client.__aexit__(None, None, None)


@contextmanager
def _guarded(broker: Broker) -> Iterator[None]:
    try:
        yield
    except aiomqtt.MqttError as error:
        if isinstance(cause := error.__context__, ssl.SSLCertVerificationError):
            raise MqttRefusedError(
                f"{broker} is not trusted: {cause.verify_message}; check `mqtt_ca_file`"
            ) from None
        if getattr(getattr(error, "rc", None), "value", None) in _LOGIN_REFUSALS:
            raise MqttRefusedError(
                f"{broker} refused the login; check `mqtt_username` and its password"
            ) from None
        hint = (
            "; it may want a client certificate" if broker.tls and "timed out" in str(error) else ""
        )
        raise MqttUnavailableError(f"{broker}: {error}{hint}") from None
