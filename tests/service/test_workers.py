"""A solver that fails is replaced, and only an event that is at fault is set aside."""

import os
import signal
import sys
from pathlib import Path

import anyio
import pytest

from comsat_adapters.log.interface import Topic
from comsat_adapters.log.memory import MemoryLog
from comsat_daemon.service import memory_cap
from tests.support.service import (
    PATIENCE,
    complains,
    published,
    scrape,
    submit,
    tally,
    tallying,
    until,
)

MIB = 1024 * 1024

pytestmark = pytest.mark.anyio


def restarts(daemon, cause):
    return scrape(daemon, "comsat_worker_restarts_total", cause=cause)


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


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can cap a process's heap")
@pytest.mark.parametrize(
    ("setting", "container", "is_served"),
    [
        (256 * MIB, "max", False),
        (None, 1024 * MIB, False),
        (None, 4096 * MIB, True),
        (None, "max", True),
    ],
    ids=["by the setting", "by the container", "a roomy container", "no limit"],
)
async def test_an_event_that_exhausts_memory_is_dead_lettered(
    setting, container, is_served, tmp_path, monkeypatch
):
    (tmp_path / "cgroup").write_text("0::/pod/comsat\n")
    for group, limit in ("pod", container), ("pod/comsat", "max"):
        (tmp_path / group).mkdir()
        (tmp_path / group / "memory.max").write_text(f"{limit}\n")
        (tmp_path / group / "memory.stat").write_text(f"anon {200 * MIB}\nfile {3000 * MIB}\n")
    monkeypatch.setattr(memory_cap, "_CGROUPS", tmp_path)
    monkeypatch.setattr(memory_cap, "_OWN_CGROUPS", tmp_path / "cgroup")
    log = MemoryLog()
    await submit(log, "a", "gorge", "after")
    async with tallying(log, memory=setting):
        served = [name for name, _ in await tally(log, "a", 1 + is_served)]
        letters = await published(log, "a", 0, Topic.DEAD_LETTERS)
    assert served == ["gorge"] * is_served + ["after"]
    assert ["needs more memory" in letter.detail for letter in letters] == [True] * (not is_served)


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
