"""The scheduler's clock."""

import time

import anyio

_RATE_WHILE_AHEAD = 0.95
"""Slow enough to make up a second in 20, and fast enough that vehicles hardly wait for orders."""


class Clock:
    """Unix time, or for a simulation a time that begins at `start` and runs `speed` times as fast.

    When the system's clock steps back, this one neither follows nor stands still, which would
    halt the plant. It runs a little slow until the two agree again.
    """

    def __init__(self, speed: float = 1.0, start: float | None = None) -> None:
        self.speed = speed
        self._origin = self._latest = time.time()
        self._start = self._origin if start is None else start
        self._read_at = time.monotonic()

    def now(self) -> float:
        read_at = time.monotonic()
        self._latest = max(
            time.time(), self._latest + (read_at - self._read_at) * _RATE_WHILE_AHEAD
        )
        self._read_at = read_at
        return self._start + (self._latest - self._origin) * self.speed

    def seconds_until(self, moment: float) -> float:
        """In real seconds, and never below zero."""
        return max(0.0, (moment - self.now()) / self.speed)

    async def sleep_until(self, moment: float) -> None:
        while self.now() < moment:  # noqa: ASYNC110 - the system's clock may be set meanwhile
            await anyio.sleep(self.seconds_until(moment))
