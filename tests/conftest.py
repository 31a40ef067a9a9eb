import uuid

import pytest

from comsat_adapters.log.memory import MemoryLog
from tests.support.broker import Broker
from tests.support.mosquitto import PROGRAM, Mosquitto
from tests.support.secured import secured_broker
from tests.support.service import kafka_log
from tests.support.tools import require

# Not in tests/horizon: tests in other folders import these before that one is collected.
pytest.register_assert_rewrite("tests.horizon.floor", "tests.horizon.any_pace")


@pytest.fixture(scope="session")
def anyio_backend():
    return "asyncio"


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    """One real Kafka for all tests that leave it running."""
    require("java", "mvn")
    with Broker(tmp_path_factory.mktemp("kafka")) as broker:
        yield broker


@pytest.fixture(scope="session")
def secured(tmp_path_factory):
    require("java", "mvn")
    with secured_broker(tmp_path_factory.mktemp("secured")) as broker:
        yield broker


@pytest.fixture
def prefix():
    """Topics of a test's own."""
    return f"t{uuid.uuid4().hex[:8]}"


@pytest.fixture(params=["memory", "kafka"])
def log(request, prefix):
    """Each kind of log, with one partition that all sites share."""
    if request.param == "memory":
        return MemoryLog()
    return kafka_log(request.getfixturevalue("broker"), prefix)


@pytest.fixture
def mosquitto(tmp_path):
    require(PROGRAM)
    with Mosquitto(tmp_path) as broker:
        yield broker
