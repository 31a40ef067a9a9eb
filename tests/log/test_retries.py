"""aiokafka's retry of a batch that was in flight when its producer failed."""

import anyio
import pytest
from aiokafka import TopicPartition
from aiokafka.errors import ProducerFenced
from aiokafka.producer.message_accumulator import MessageAccumulator

from comsat_adapters.log.kafka.writing import skip_failed_retries

pytestmark = pytest.mark.anyio
PARTITION = TopicPartition("topic", 0)


async def in_flight(*, failed):
    accumulator = MessageAccumulator(None, 1024, 0, 30)
    receipt = await accumulator.add_message(PARTITION, None, b"value", 1)
    batch = accumulator._pop_batch(PARTITION)
    if failed:
        accumulator.fail_all(ProducerFenced())
        await anyio.lowlevel.checkpoint()
        assert isinstance(receipt.exception(), ProducerFenced)
    return accumulator, batch


async def test_aiokafka_alone_raises():
    accumulator, batch = await in_flight(failed=True)
    with pytest.raises(KeyError):
        accumulator.reenqueue(batch)


@pytest.mark.parametrize("failed", [True, False])
async def test_only_a_batch_that_is_still_open_is_retried(failed):
    accumulator, batch = await in_flight(failed=failed)
    skip_failed_retries(accumulator)
    accumulator.reenqueue(batch)
    assert list(accumulator._batches[PARTITION]) == ([] if failed else [batch])
