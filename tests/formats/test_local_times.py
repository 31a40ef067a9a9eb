"""Whatever reads times for a site reads them in its zone."""

import json

import pytest
from msgspec.structs import replace

from comsat_adapters.formats import dump_site
from comsat_adapters.log.memory import MemoryLog
from comsat_daemon.server.daemon import running
from tests.support.broker import free_port
from tests.support.commands import comsat
from tests.support.files import write
from tests.support.service import published, site, submit

SITE = replace(site(), timezone="Europe/Berlin")
TASK = {"id": "t", "node": "B", "latest": "2020-01-31 08:00"}
EVENT = json.dumps(
    {
        "id": "e",
        "type": "job.submitted",
        "time": 1_580_454_000,
        "data": {"id": "j", "tasks": [TASK]},
    }
)


@pytest.mark.anyio
async def test_the_daemon():
    log = MemoryLog()
    await submit(log, SITE.id, EVENT.encode())
    async with running([SITE], log):
        first, *_ = await published(log, SITE.id, 1)
    assert first.job == "j"  # with no zone the event is rejected, and there is no status


@pytest.mark.parametrize(("latest", "late"), [("08:00", True), ("08:01", False)])
def test_replay(tmp_path, latest, late):
    events = write(tmp_path, EVENT.replace("08:00", latest), "events")
    done = comsat("replay", write(tmp_path, dump_site(SITE)), events)
    messages = map(json.loads, done.stdout.splitlines())
    assert {m["data"]["late"] for m in messages if m["type"] == "job.status"} == {late}


def test_submit(tmp_path):
    path = write(tmp_path, dump_site(SITE), "site.yaml")
    flags = "--task", "B", "--latest", "2030-03-31 02:30", "--brokers", f"127.0.0.1:{free_port()}"
    done = comsat("submit", path, *flags)
    assert done.returncode == 2
    assert "does not exist in Europe/Berlin" in done.stderr
