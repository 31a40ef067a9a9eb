"""Reads a site's state from Kafka, so that a command need not find the replica that runs it."""

from comsat.model.errors import InvalidInputError
from comsat_adapters.log.interface import Log, Topic
from comsat_daemon.service.state import split_site_key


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
