"""A solver that fails is replaced, and only an event that is at fault is set aside."""

import os
import signal
import sys
from pathlib import Path

import anyio
import httpx
import pytest

from comsat_adapters.log.interface import Topic
from comsat_adapters.log.memory import MemoryLog
from tests.support.service import PATIENCE, complains, published, submit, tally, tallying, until

pytestmark = pytest.mark.anyio


async def restarts(daemon, cause):
    async with httpx.AsyncClient(trust_env=False) as client:
        lines = (await client.get(f"{daemon.url}/metrics")).text.splitlines()
    prefix = f'comsat_worker_restarts_total{{cause="{cause}"'
    return sum(float(line.split()[-1]) for line in lines if line.startswith(prefix))


@pytest.mark.parametrize(
    ("poison", "cause", "words"),
    [
        ("raise", "crashed", "RuntimeError: as ordered"),
        ("exit", "died", "exit code 7"),
        ("hang", "hung", "no answer in 1 s"),
        ("bloat", "crashed", "the limit is 1,000,000"),
    ],
)
async def test_an_event_that_keeps_failing_is_dead_lettered_alone(poison, cause, words):
    log = MemoryLog()
    await submit(log, "a", "before", poison, "after")
    timeout = 1 if poison == "hang" else 60
    async with tallying(log, timeout=timeout, http="127.0.0.1:0") as daemon:
        assert await tally(log, "a", 2) == [("before", 1), ("after", 2)]
        (letter,) = await published(log, "a", 1, Topic.DEAD_LETTERS)
        assert await restarts(daemon, cause) == 3
    assert letter.reason == "crashes_solver"
    assert words in letter.detail
    assert f'"{poison}"' in letter.text
    assert letter.event in letter.text


async def test_a_killed_worker_is_replaced_and_none_outlives_the_daemon(tmp_path):
    log, file = MemoryLog(), tmp_path / "pid"
    async with tallying(log) as daemon:
        await submit(log, "a", f"pid {file}")
        await tally(log, "a", 1)
        os.kill(killed := int(file.read_text()), signal.SIGKILL)
        await until(complains(daemon, "the solver died"))
        await submit(log, "a", f"pid {file}")
        assert [count for _, count in await tally(log, "a", 2)] == [1, 2]
    assert int(file.read_text()) != killed
    with pytest.raises(ProcessLookupError):
        os.kill(int(file.read_text()), 0)


async def test_a_site_that_fails_whatever_the_event_loses_none(tmp_path):
    log, fuse = MemoryLog(), tmp_path / "fuse"
    async with tallying(log, http="127.0.0.1:0") as daemon:
        await submit(log, "a", f"fuse {fuse}")
        await tally(log, "a", 1)
        fuse.touch()
        await submit(log, "a", "innocent")

        async def has_failed_often():
            return await restarts(daemon, "crashed") >= 5

        await until(has_failed_often)
        assert complains(daemon, "the fuse is blown")()
        assert daemon.health.stalls() == []
        fuse.unlink()
        assert (await tally(log, "a", 2))[1] == ("innocent", 2)
    assert await published(log, "a", 0, Topic.DEAD_LETTERS) == []


async def test_a_worker_that_is_stuck_ends_when_its_daemon_is_killed(tmp_path):
    script = f"""
import anyio
from comsat_adapters.log.memory import MemoryLog
from tests.support.service import submit, tallying

async def main():
    await submit(log := MemoryLog(), "a", "pid {tmp_path / "pid"}", "hang")
    async with tallying(log):
        await anyio.sleep_forever()

anyio.run(main)
"""
    command, root = [sys.executable, "-c", script], Path(__file__).parents[2]
    async with await anyio.open_process(command, cwd=root) as daemon:
        try:
            await until((tmp_path / "pid").exists)
        finally:
            daemon.kill()
        # The worker shares the daemon's standard error, which thus closes only when both are gone.
        with anyio.fail_after(PATIENCE):
            assert [chunk async for chunk in daemon.stderr] == []
