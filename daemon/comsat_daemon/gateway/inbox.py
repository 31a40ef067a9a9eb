"""What has come for master control from Kafka and MQTT, and has not yet been dealt with."""

import time
from collections import deque
from collections.abc import AsyncIterator, Mapping
from dataclasses import dataclass, field
from itertools import count

import anyio
import msgspec
import structlog

from comsat.model.events import Received
from comsat.model.messages import Message
from comsat.model.site import Site
from comsat_adapters.formats import binary_events, read_event, zone_of
from comsat_adapters.log.interface import Record, Topic
from comsat_adapters.log.kafka.gateway import Entry, Follow
from comsat_adapters.mqtt import Publication
from comsat_daemon.gateway.control.effects import SOURCE, Input

_MOST_BYTES = 64 * 1024 * 1024  # of waiting states; more are dropped, as QoS 0 allows
_CATCH_UP_RECORDS = 1000
_OWN_EVENT = f'"source":"{SOURCE}"'.encode()
_DECODER: msgspec.json.Decoder[Message] = msgspec.json.Decoder(Message)

_log = structlog.stdlib.get_logger(__name__)


@dataclass
class Batch:
    """The inputs for one step of master control.

    `offsets` are where reading goes on after it, `since` is when its first input came, and `size`
    is the bytes of its MQTT messages.
    """

    inputs: list[Input] = field(default_factory=list)
    offsets: dict[str, int] = field(default_factory=dict)
    since: float | None = None
    size: int = 0


class Inbox:
    """Gathers inputs while the last batch is being stored."""

    def __init__(self, site: Site, readers: Mapping[Topic, Follow]) -> None:
        self._site = site.id
        self._zone = zone_of(site)
        self._readers = readers
        self._batch = Batch()
        self._arrival = anyio.Event()

    def put(self, item: Input) -> None:
        batch = self._batch
        if isinstance(item, Publication):
            if batch.size > _MOST_BYTES:
                return
            batch.size += len(item.payload)
        batch.inputs.append(item)
        batch.since = batch.since or time.monotonic()
        self.wake()

    def wake(self) -> None:
        self._arrival.set()

    async def take(self, seconds: float) -> Batch:
        """All that there is, waiting that long for something."""
        with anyio.move_on_after(seconds):
            await self._arrival.wait()
        batch, self._batch, self._arrival = self._batch, Batch(), anyio.Event()
        return batch

    async def backlog(self) -> AsyncIterator[Batch]:
        """What the topics already hold, merged by time, so that a report follows its step."""
        queues: dict[Topic, deque[Entry]] = {topic: deque() for topic in self._readers}

        def time_of_next(topic: Topic) -> float:
            record = queues[topic][0].record
            return record.timestamp if self._is_of_site(record) else 0

        for number in count(1):
            for topic in [topic for topic, queue in queues.items() if not queue]:
                queues[topic] += await self._readers[topic](0)
                if not queues[topic]:
                    del queues[topic]
            if not queues or number % _CATCH_UP_RECORDS == 0:
                yield await self.take(0)
            if not queues:
                return
            topic = min(queues, key=time_of_next)
            self._put_entry(topic, queues[topic].popleft())

    async def follow(self, topic: Topic) -> None:
        while True:
            for entry in await self._readers[topic](1):
                self._put_entry(topic, entry)

    def _put_entry(self, topic: Topic, entry: Entry) -> None:
        record = entry.record
        self._batch.offsets[entry.partition] = record.offset + 1
        if self._is_of_site(record) and (item := self._input(topic, record)):
            self.put(item)

    def _is_of_site(self, record: Record) -> bool:
        key = self._site.encode()
        return record.key == key or (record.key or b"").startswith(key + b"/")

    def _input(self, topic: Topic, record: Record) -> Input | None:
        value = record.value or b""
        if topic is Topic.EVENTS:
            if record.key != self._site.encode() or _OWN_EVENT in value:
                return None
            raw = binary_events.from_kafka(value, record.headers)
            entry = read_event(raw, record.timestamp, self._zone)
            return entry.event if isinstance(entry, Received) else None
        try:
            message = _DECODER.decode(value)
        except ValueError as error:
            _log.warning("skipped a record that is no message", topic=topic, cause=str(error))
            return None
        return message if message.site == self._site else None
