"""Checking an event and handing it to the log."""

import time
from http import HTTPStatus

import anyio
import anyio.to_thread
import structlog

from comsat.model.events import Received, Rejection
from comsat.model.site import Site
from comsat_adapters.formats import read_event, zone_of
from comsat_adapters.log.interface import Log, LogRefusedError, LogUnavailableError, Send
from comsat_daemon.api.problems import ApiError
from comsat_daemon.runtime.backoff import Backoff

SEND_SECONDS = 10.0
"""How long a request waits for Kafka: enough to elect a leader, and less than a proxy waits."""

_log = structlog.stdlib.get_logger(__name__)


class _Connection:
    """One producer. A send that fails sets `broken`, and `Intake.run` then replaces it."""

    def __init__(self, send: Send) -> None:
        self.send = send
        self.broken = anyio.Event()


class Intake:
    """Sends events for all requests through one producer, which `run` keeps connected."""

    def __init__(self, log: Log) -> None:
        self._log = log
        self._connection: _Connection | None = None
        self._connected = anyio.Event()
        self._last_failure = "it is not connected yet"

    async def run(self) -> None:
        backoff = Backoff(0.25, 4)
        while True:
            try:
                async with self._log.sender() as send:
                    self._connection = connection = _Connection(send)
                    self._connected.set()
                    await connection.broken.wait()
            except (LogUnavailableError, LogRefusedError) as error:
                self._last_failure = str(error)  # not logged here, since the replica logs it too
            await backoff.wait()

    async def submit(self, site: Site, raw: bytes | None, sender: str) -> Received:
        """Checks an event and stores it. Raises ApiError if it is invalid, or not confirmed."""
        entry = await anyio.to_thread.run_sync(read_event, raw, time.time(), zone_of(site))
        if isinstance(entry, Rejection):
            raise ApiError(HTTPStatus.BAD_REQUEST, entry.reason, entry.detail)
        assert raw is not None and isinstance(entry, Received)
        if not await self._send(site.id, raw, sender):
            _log.warning("an event over HTTP was not stored", site=site.id, event_id=entry.event.id)
            raise ApiError(
                HTTPStatus.SERVICE_UNAVAILABLE,
                "unavailable",
                f"Kafka has not confirmed the event ({self._last_failure}); send it again with "
                "the same id",
            )
        return entry

    async def _send(self, site: str, raw: bytes, sender: str) -> bool:
        connection = None
        try:
            with anyio.fail_after(SEND_SECONDS):
                while (connection := self._connection) is None:
                    await self._connected.wait()
                await connection.send(site, [raw], sender)
        except (TimeoutError, LogUnavailableError, LogRefusedError) as error:
            if connection is not None and connection is self._connection:
                # Left alone, the producer would deliver the event whenever Kafka is back.
                self._last_failure = str(error) or f"no answer in {SEND_SECONDS:g} s"
                self._connection, self._connected = None, anyio.Event()
                connection.broken.set()
            return False
        return True
