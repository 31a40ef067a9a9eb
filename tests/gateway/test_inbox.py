"""The gateway reads people's events as the daemon does."""

import json

import anyio
from msgspec.structs import replace

from comsat.model.events import Position, VehicleStopped
from comsat_adapters.log.interface import Record, Topic
from comsat_adapters.log.kafka.gateway import Entry
from comsat_daemon.gateway.inbox import Inbox
from tests.gateway.yard import YARD


def test_a_stop_whose_time_has_no_offset_is_read_in_the_sites_zone():
    stop = {"id": "s", "type": "vehicle.stopped", "time": "1970-01-01T02:00:00"}
    value = json.dumps(stop | {"data": {"vehicle": "one"}}).encode()
    pages = [[Entry("events[0]", Record(b"yard", value, 0, 3600, ()))], []]

    async def read(_seconds):
        return pages.pop(0)

    async def backlog():
        inbox = Inbox(replace(YARD, timezone="Europe/Berlin"), {Topic.EVENTS: read})
        return [item async for batch in inbox.backlog() for item in batch.inputs]

    assert anyio.run(backlog) == [VehicleStopped("s", 3600, Position("one"))]
