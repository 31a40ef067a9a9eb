"""aiokafka's clients with deadlines, clear errors, and a stop that always ends."""

import asyncio
import ssl
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager
from functools import partial
from typing import Any

import aiokafka.client
import anyio
from aiokafka import errors
from aiokafka.conn import AIOKafkaConnection, collect_hosts, create_conn
from aiokafka.protocol.metadata import MetadataRequest

from comsat_adapters.log.interface import FencedError, LogRefusedError, LogUnavailableError
from comsat_adapters.log.kafka.cluster import REQUEST_SECONDS, Cluster
from comsat_adapters.log.kafka.oauth import OAuth, TokenError
from comsat_adapters.log.tasks import task_group

PATIENCE_SECONDS = 2 * REQUEST_SECONDS
STOP_SECONDS = 1.5

_RIGHTS = {
    errors.TopicAuthorizationFailedError: "topic",
    errors.GroupAuthorizationFailedError: "consumer group",
    errors.TransactionalIdAuthorizationFailed: "transactional id",
    errors.ClusterAuthorizationFailedError: "cluster",
}
_LOGIN_ERRORS = (
    errors.SaslAuthenticationFailed,
    errors.UnsupportedSaslMechanismError,
    errors.IllegalSaslStateError,
)

# aiokafka lets a broker create any topic that it asks about, with one partition and no compaction.
aiokafka.client.MetadataRequest = partial(MetadataRequest, allow_auto_topic_creation=False)


async def _connect(*address: object, **options: Any) -> AIOKafkaConnection:
    """aiokafka's `create_conn`, with a bootstrap connection that closes if its request fails.

    No client owns that one. Cancelled, it would stay open until garbage collection, which logs
    errors.
    """
    connection = await create_conn(*address, **options)
    if "on_close" not in options:  # a client gives this for each connection that it owns
        connection.send = partial(_send_or_close, connection)
    return connection


async def _send_or_close(connection: AIOKafkaConnection, *request: object, **options: Any) -> Any:
    try:
        return await AIOKafkaConnection.send(connection, *request, **options)
    except BaseException:
        connection.close()
        raise


aiokafka.client.create_conn = _connect


@contextmanager
def guarded(doing: str, seconds: float = PATIENCE_SECONDS) -> Iterator[None]:
    """Sets a deadline, since aiokafka retries for ever, and raises only the log's own errors."""
    try:
        with anyio.fail_after(seconds):
            yield
    except (errors.ProducerFenced, errors.InvalidProducerEpoch):
        raise FencedError("another replica has taken over") from None
    except errors.InvalidSessionTimeoutError:
        raise LogRefusedError(
            "`session_timeout` is outside the broker's group.min.session.timeout.ms and "
            "group.max.session.timeout.ms"
        ) from None
    except tuple(_RIGHTS) as error:
        resource = " ".join([_RIGHTS[type(error)], *map(str, error.args)])
        raise LogRefusedError(f"{doing}: Kafka's ACLs deny access to the {resource}") from None
    except TimeoutError:
        raise LogUnavailableError(f"{doing}: no answer from Kafka in {seconds:g} s") from None
    except (errors.KafkaError, OSError, errors.IllegalOperation, AssertionError) as error:
        # A producer whose sender has failed meets the next call with one of the last two.
        raise LogUnavailableError(f"{doing}: {error.__cause__ or error!r}") from None


async def find_broker(cluster: Cluster) -> str:
    """The first of the brokers to accept a login.

    aiokafka would wait out a silent one before trying the next, and report a wrong password as an
    absent broker.
    """
    login = cluster.login()
    found: list[str] = []
    failures: list[Exception] = []

    async def attempt(broker: str) -> None:
        try:
            await _log_in(cluster, broker, login)
        except (LogRefusedError, LogUnavailableError) as failure:
            failures.append(failure)
        else:
            found.append(broker)
            tasks.cancel_scope.cancel()

    async with task_group() as tasks:
        for broker in cluster.brokers:
            tasks.start_soon(attempt, broker)
    if found:
        return found[0]
    refusals = (failure for failure in failures if isinstance(failure, LogRefusedError))
    raise next(refusals, LogUnavailableError("; ".join(sorted(set(map(str, failures))))))


async def _log_in(cluster: Cluster, broker: str, login: dict[str, Any]) -> None:
    ((host, port, _),) = collect_hosts([broker])
    kafka = f"Kafka at {broker}"
    try:
        connection = await create_conn(host, port, **login)
    except TokenError as error:
        raise (LogRefusedError if error.is_refusal else LogUnavailableError)(error.cause) from None
    except _LOGIN_ERRORS as error:
        raise LogRefusedError(f"{kafka} refused the login: {_why(cluster, error)}") from None
    except ssl.SSLCertVerificationError as error:
        raise LogRefusedError(
            f"{kafka} is not trusted: {error.verify_message}; check `tls_ca_file`"
        ) from None
    except (errors.KafkaError, ssl.SSLError, ConnectionResetError) as error:
        raise LogUnavailableError(
            f"{kafka} hung up; check the TLS and SASL settings ({error!r})"
        ) from None
    except OSError as error:
        cause = error.strerror or str(error) or "no answer"
        raise LogUnavailableError(f"{kafka} cannot be reached: {cause}") from None
    connection.close()


def _why(cluster: Cluster, error: Exception) -> str:
    assert cluster.sasl is not None
    is_refused = isinstance(error, errors.SaslAuthenticationFailed)
    if isinstance(cluster.sasl, OAuth):
        if is_refused:
            return (
                f"it does not accept the token of client {cluster.sasl.client_id!r}; check its "
                f"issuer, audience and `oauth_scope` ({error.args[0]})"
            )
        return "this listener does not offer SASL OAUTHBEARER"
    if is_refused:
        return f"wrong password, or no {cluster.sasl.mechanism} user {cluster.sasl.username!r}"
    return f"this listener does not offer SASL {cluster.sasl.mechanism}"


@asynccontextmanager
async def started(kind: Callable[..., Any], cluster: Cluster, **options: Any) -> AsyncIterator[Any]:
    """One of aiokafka's producers, consumers or admin clients, started."""
    loop = asyncio.get_running_loop()
    if not isinstance(loop.get_exception_handler(), _IgnoreUnawaitedKafkaErrors):
        loop.set_exception_handler(_IgnoreUnawaitedKafkaErrors(loop))
    client = kind(bootstrap_servers=await find_broker(cluster), **cluster.login() | options)
    try:
        with guarded(_starting(options)):
            await client.start()
        yield client
    finally:
        with anyio.CancelScope(shield=True):
            await _stop(client)


def _starting(options: dict[str, Any]) -> str:
    """What a client's start waits for, in the words of an error."""
    if "transactional_id" in options:
        return (
            "starting a transactional producer, for which Kafka needs as many brokers as its "
            "transaction.state.log.replication.factor"
        )
    return "connecting"


async def _stop(client: Any) -> None:
    """Stops a client, by force if need be: with the broker down, its own `stop` never ends."""
    # In a task of its own, because stopping a consumer that has just started raises CancelledError.
    stopping = asyncio.create_task(client.stop() if hasattr(client, "stop") else client.close())
    await asyncio.wait([stopping], timeout=STOP_SECONDS)
    if stopping.done() and not stopping.cancelled() and stopping.exception() is None:
        return
    with anyio.move_on_after(STOP_SECONDS):
        while tasks := [task for task in asyncio.all_tasks() if _works_for(task, client)]:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks, timeout=0.01)
        await _network_of(client).close()


def _network_of(part: object) -> Any:
    return getattr(part, "client", None) or getattr(part, "_client", part)


def _works_for(task: asyncio.Task[Any], client: object) -> bool:
    """Whether the task runs a method of a part of `client`. aiokafka keeps no list of them."""
    frame = getattr(task.get_coro(), "cr_frame", None)
    if frame is None or not frame.f_globals["__name__"].startswith("aiokafka."):
        return False
    part = frame.f_locals.get("self")
    accumulator = getattr(client, "_message_accumulator", client)
    return part is accumulator or _network_of(part) is _network_of(client)


class _IgnoreUnawaitedKafkaErrors:
    """An exception handler for asyncio, which would log each future that one Kafka error failed."""

    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self._otherwise = loop.get_exception_handler() or type(loop).default_exception_handler

    def __call__(self, loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        if not isinstance(context.get("exception"), errors.KafkaError):
            self._otherwise(loop, context)
