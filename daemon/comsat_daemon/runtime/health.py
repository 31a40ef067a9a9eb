"""Liveness and readiness, as the probes and systemd's watchdog see them."""

import time
from collections.abc import Container, Iterator
from contextlib import contextmanager

_USUAL_ALLOWANCE = 120.0
"""Seconds between a loop's beats. More than its Kafka deadlines, so an outage is no stall."""


class LoopHealth:
    """The health of one of the service's loops.

    Attributes:
        name: What the probes call the loop.
        problem: Why it cannot do its work. While there is one, the daemon is not ready.
        sites: The sites that depend on it; None for all.
        due: The monotonic time by which it must call `beat` again, or count as stuck.
    """

    def __init__(self, name: str, problem: str | None) -> None:
        self.name = name
        self.problem = problem
        self.sites: Container[str] | None = None
        self.beat()

    def beat(self, extra: float = 0.0) -> None:
        """Reports progress; the next may take `extra` seconds longer than usual."""
        self.due = time.monotonic() + _USUAL_ALLOWANCE + extra


class Health:
    """The health of all loops that are running."""

    def __init__(self) -> None:
        # Replaced, never changed, because a scrape reads it from another thread.
        self._parts: tuple[LoopHealth, ...] = ()

    @contextmanager
    def part(self, name: str, problem: str | None = None) -> Iterator[LoopHealth]:
        part = LoopHealth(name, problem)
        self._parts += (part,)
        try:
            yield part
        finally:
            self._parts = tuple(other for other in self._parts if other is not part)

    def problems(self, site: str | None = None) -> list[str]:
        """Why the daemon is not ready, or with a `site` only what bears on that."""
        if not self._parts:
            return ["not running"]
        parts = (p for p in self._parts if site is None or p.sites is None or site in p.sites)
        return [f"{part.name}: {part.problem}" for part in parts if part.problem]

    def stalls(self) -> list[str]:
        """Why the daemon should be restarted."""
        now = time.monotonic()
        return [f"{part.name}: makes no progress" for part in self._parts if now > part.due]
