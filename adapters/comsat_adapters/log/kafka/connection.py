"""aiokafka's clients with deadlines, clear errors, and a stop that always ends."""

import asyncio
import ssl
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager
from typing import Any

import anyio
from aiokafka import errors
from aiokafka.conn import collect_hosts, create_conn

from comsat_adapters.log.interface import FencedError, LogRefusedError, LogUnavailableError
from comsat_adapters.log.kafka.cluster import REQUEST_SECONDS, Cluster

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


async def check_login(cluster: Cluster) -> None:
    """Connects once by hand, as aiokafka's clients report a wrong password as an absent broker."""
    failures = []
    for host, port, _ in collect_hosts(cluster.brokers):
        broker = f"Kafka at {host}:{port}"
        try:
            connection = await create_conn(host, port, **cluster.login())
        except _LOGIN_ERRORS as error:
            raise LogRefusedError(f"{broker} refused the login: {_why(cluster, error)}") from None
        except ssl.SSLCertVerificationError as error:
            raise LogRefusedError(
                f"{broker} is not trusted: {error.verify_message}; check `tls_ca_file`"
            ) from None
        except (errors.KafkaError, ssl.SSLError, ConnectionResetError) as error:
            failures.append(f"{broker} hung up; check the TLS and SASL settings ({error!r})")
        except OSError as error:
            failures.append(f"{broker} cannot be reached: {error.strerror or 'no answer'}")
        else:
            connection.close()
            return
    raise LogUnavailableError("; ".join(failures))


def _why(cluster: Cluster, error: Exception) -> str:
    assert cluster.sasl is not None
    if isinstance(error, errors.SaslAuthenticationFailed):
        return f"wrong password, or no {cluster.sasl.mechanism} user {cluster.sasl.username!r}"
    return f"this listener does not offer SASL {cluster.sasl.mechanism}"


@asynccontextmanager
async def started(kind: Callable[..., Any], cluster: Cluster, **options: Any) -> AsyncIterator[Any]:
    """One of aiokafka's producers, consumers or admin clients, started."""
    client = kind(bootstrap_servers=list(cluster.brokers), **cluster.login() | options)
    try:
        with guarded("connecting"):
            await client.start()
        yield client
    finally:
        with anyio.CancelScope(shield=True):
            await _stop(client)


async def _stop(client: Any) -> None:
    """With the broker down, `stop` hangs and background tasks outlive their first cancellation."""
    # In a task of its own, because stopping a consumer that has just started raises CancelledError.
    stopping = asyncio.create_task(client.stop() if hasattr(client, "stop") else client.close())
    await asyncio.wait([stopping], timeout=STOP_SECONDS)
    if stopping.done() and not stopping.cancelled() and stopping.exception() is None:
        return
    network = _network_of(client)
    with anyio.move_on_after(STOP_SECONDS):
        while tasks := [task for task in asyncio.all_tasks() if _works_for(task, network)]:
            for task in tasks:
                task.add_done_callback(retrieve)
                task.cancel()
            await asyncio.wait(tasks, timeout=0.01)
        await network.close()


def retrieve(future: asyncio.Future[Any]) -> None:
    """Keeps asyncio from logging a failure that is reported otherwise."""
    if not future.cancelled():
        future.exception()


def _network_of(part: object) -> Any:
    return getattr(part, "client", None) or getattr(part, "_client", part)


def _works_for(task: asyncio.Task[Any], network: object) -> bool:
    """aiokafka keeps no list of its tasks, but each is a method of a part holding `network`."""
    frame = getattr(task.get_coro(), "cr_frame", None)
    if frame is None or not frame.f_globals["__name__"].startswith("aiokafka."):
        return False
    return _network_of(frame.f_locals.get("self")) is network
