"""systemd's notification protocol: readiness, status, the watchdog, and the stop."""

import os
import socket
from collections.abc import Mapping

import anyio
import structlog

from comsat_daemon.runtime.health import Health

_LONGEST_START_SECONDS = 10.0
"""After this the service counts as started, so that a broker outage does not fail the unit."""
_TICK_SECONDS = 0.25
_LAST_WORD_SECONDS = 1.0  # to wait for room in systemd's queue, as no later tick can try again

_log = structlog.stdlib.get_logger(__name__)


async def keep_systemd_informed(
    health: Health, environment: Mapping[str, str] = os.environ
) -> None:
    """Runs until cancelled. The watchdog starves if the event loop or any of its parts is stuck."""
    address = environment.get("NOTIFY_SOCKET")
    if not address:
        return
    ping_interval = _ping_interval(environment)
    began = anyio.current_time()
    next_ping, told, has_started = began, None, False
    with _Notifier(address) as notifier:
        while True:
            now, problems = anyio.current_time(), health.problems()
            if not has_started and (not problems or now - began > _LONGEST_START_SECONDS):
                has_started = notifier.send("READY=1")
            status = " ".join("; ".join(problems).split()) or "ready"
            if status != told and notifier.send(f"STATUS={status[:1000]}"):
                told = status  # else systemd's queue may be full, and the next tick tries again
            if ping_interval and now >= next_ping and not health.stalls():
                notifier.send("WATCHDOG=1")
                next_ping = now + ping_interval
            await anyio.sleep(min(_TICK_SECONDS, ping_interval or _TICK_SECONDS))


def _ping_interval(environment: Mapping[str, str]) -> float | None:
    microseconds, own_id = environment.get("WATCHDOG_USEC", ""), str(os.getpid())
    if not microseconds.isdecimal() or environment.get("WATCHDOG_PID", own_id) != own_id:
        return None
    return int(microseconds) / 1e6 / 4


class _Notifier:
    def __init__(self, address: str) -> None:
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._is_failing = False

    def __enter__(self) -> "_Notifier":
        return self

    def __exit__(self, *_: object) -> None:
        self._socket.settimeout(_LAST_WORD_SECONDS)
        self.send("STOPPING=1")
        self._socket.close()

    def send(self, line: str) -> bool:
        try:
            self._socket.sendto(line.encode(), self._address)
        except OSError as error:
            if not self._is_failing:
                _log.warning("systemd cannot be notified", cause=str(error))
            self._is_failing = True
        else:
            self._is_failing = False
        return not self._is_failing
