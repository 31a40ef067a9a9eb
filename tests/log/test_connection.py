import socket

import anyio
import pytest

from comsat_adapters.log.interface import LogUnavailableError
from comsat_adapters.log.kafka import cluster
from comsat_adapters.log.kafka.cluster import Cluster
from comsat_adapters.log.kafka.connection import find_broker
from tests.support.broker import free_port
from tests.support.service import PATIENCE

pytestmark = pytest.mark.anyio


@pytest.fixture
def silent():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield f"127.0.0.1:{listener.getsockname()[1]}"


async def test_a_silent_broker_is_not_waited_for(broker, silent, monkeypatch):
    monkeypatch.setattr(cluster, "REQUEST_SECONDS", 10 * PATIENCE)
    brokers = (silent, f"127.0.0.1:{free_port()}", broker.address)
    with anyio.fail_after(PATIENCE):
        assert await find_broker(Cluster(brokers)) == broker.address


async def test_each_broker_that_fails_is_named(silent, monkeypatch):
    monkeypatch.setattr(cluster, "REQUEST_SECONDS", 0.2)
    absent = f"127.0.0.1:{free_port()}"
    with pytest.raises(LogUnavailableError) as failure:
        await find_broker(Cluster((silent, absent)))
    assert f"{silent} cannot be reached: no answer" in str(failure.value)
    assert f"{absent} cannot be reached" in str(failure.value)
