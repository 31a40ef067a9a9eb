"""Reads a site's state from Kafka, so that a command need not find the replica that runs it."""

from collections.abc import Callable
from typing import TypeVar

import anyio

from comsat.horizon.state import store
from comsat.model.errors import InvalidInputError
from comsat_adapters.log.interface import Log, Topic
from comsat_daemon.service.state import split_site_key

T = TypeVar("T")

_POLL_SECONDS = 0.5


async def read_state(log: Log, site: str) -> dict[str, bytes]:
    """The scheduler's records, as they were after one of its steps."""
    state: dict[str, bytes | None] = {}
    step: dict[str, bytes | None] = {}
    async with log.tail([Topic.STATE], from_start=True) as receive:
        while records := await receive(0):
            for record in records:
                if (found := split_site_key(record.key or b"")) and found[0] == site:
                    name = found[1]
                    step[name] = record.value
                    if name == "header":  # the last record of each step; reading may end amid one
                        state |= step
                        step.clear()
    if not state.get("header"):
        raise InvalidInputError(f"Kafka has no state of site {site!r}; has `comsat run` run it?")
    return {name: value for name, value in state.items() if value is not None}


async def await_record(
    log: Log, site: str, key: str, kind: type[T], is_settled: Callable[[T], bool], seconds: float
) -> T:
    """One record, once it `is_settled`, or as it is after that many seconds."""
    deadline = anyio.current_time() + seconds
    while True:
        record = store.decode(key, (await read_state(log, site))[key], kind)
        if is_settled(record) or anyio.current_time() > deadline:
            return record
        await anyio.sleep(_POLL_SECONDS)
