import pytest

from comsat_adapters.log.memory import MemoryLog
from tests.support.service import kafka_log


@pytest.fixture(params=["memory", "kafka"])
def log(request, prefix):
    """Each kind of log, with one partition that all sites share."""
    if request.param == "memory":
        return MemoryLog()
    return kafka_log(request.getfixturevalue("broker"), prefix)
