"""A service clock that its owner moves."""

import anyio

from comsat_daemon.runtime.clock import Clock


class ManualClock(Clock):
    """A clock that moves only when `move_to` is called."""

    def __init__(self, speed: float, start: float) -> None:
        super().__init__(speed)
        self._time = start
        self._moved = anyio.Event()

    def now(self) -> float:
        return self._time

    def move_to(self, moment: float) -> None:
        self._time = max(self._time, moment)
        self._moved.set()
        self._moved = anyio.Event()

    async def sleep_until(self, moment: float) -> None:
        while self._time < moment:
            await self._moved.wait()
