"""Exponential backoff between retries."""

import random

import anyio

_STEADY_SECONDS = 30.0
"""A try that lasted this long counts as a success. It is above every deadline for one request."""


class Backoff:
    """A pause that doubles from `shortest` to `longest` seconds, and resets after a success."""

    def __init__(self, shortest: float, longest: float) -> None:
        self._shortest = self._next = shortest
        self._longest = longest
        self._tried_at = anyio.current_time()

    async def wait(self) -> None:
        if anyio.current_time() - self._tried_at > _STEADY_SECONDS:
            self._next = self._shortest
        await anyio.sleep(self._next * random.uniform(1, 1.25))
        self._next = min(2 * self._next, self._longest)
        self._tried_at = anyio.current_time()
