"""Pauses between tries."""

import random

import anyio

_STEADY_SECONDS = 30.0


class Backoff:
    """Doubles from `shortest` to `longest`, and starts over after a while without failure."""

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
