"""Nothing is lost or doubled, whatever happens to replicas and the broker."""

import sys
import time
from pathlib import Path
from random import Random

import anyio
import anyio.to_thread

from benchmarks.chaos.plants import Plant
from benchmarks.chaos.rig import PATIENCE, Report, Rig, until
from comsat_adapters.log.interface import Topic
from tests.support.broker import Broker
from tests.support.compaction import create_eager_state_topic, records_in
from tests.support.daemon import Daemon

_SESSION_TIMEOUT = 2


class _Vandal:
    def __init__(self, rig: Rig, broker: Broker, random: Random) -> None:
        self._rig, self._broker, self._random = rig, broker, random
        self._restarts = 0

    async def kill(self) -> None:
        owner = await self._owner_at_some_moment()
        _restart(owner)

    async def kill_twice(self) -> None:
        """The second falls somewhere in the takeover."""
        owner = await self._owner_at_some_moment()
        _restart(owner)
        await anyio.sleep(_SESSION_TIMEOUT + self._random.uniform(-0.5, 1))
        _restart(next(replica for replica in self._rig.replicas if replica is not owner))

    async def pause(self) -> None:
        """The owner wakes only once the standby has taken over and published."""
        owner = await self._owner_at_some_moment()
        owner.pause()
        standby = next(replica for replica in self._rig.replicas if replica is not owner)
        await until(standby.sites, "the standby to take over", in_thread=True)
        await self._rig.await_news()
        owner.resume()

    async def restart_broker(self) -> None:
        await self._owner_at_some_moment()
        self._restarts += 1
        await anyio.to_thread.run_sync(
            self._broker.kill if self._restarts % 2 else self._broker.stop
        )
        await anyio.to_thread.run_sync(self._broker.start)

    async def _owner_at_some_moment(self) -> Daemon:
        """Half the time just after a job was sent, when a transaction is likely to be open."""
        await self._rig.await_shares(self._rig.replicas)
        await self._rig.await_news()
        owner = await self._rig.await_owner()
        if self._random.random() < 0.5:
            await anyio.sleep(self._random.uniform(0, 2))
        else:
            with anyio.move_on_after(5):
                await self._rig.job_sent.wait()
            await anyio.sleep(self._random.uniform(0, 0.04))
        return owner


def _restart(replica: Daemon) -> None:
    replica.kill()
    replica.start()


async def faults(broker: Broker, folder: Path, seed: int, *, short: bool) -> Report:
    """Kills, pauses and broker restarts under a steady stream, then a restore after compaction."""
    rig, random = Rig(broker, folder, [Plant(8, seed, pace=40, load=0.2)]), Random(seed)
    vandal = _Vandal(rig, broker, random)
    single, double, others = (1, 1, 1) if short else (34, 8, 5)
    acts = [vandal.kill] * single + [vandal.kill_twice] * double
    acts += [vandal.pause, vandal.restart_broker] * others
    random.shuffle(acts)
    report = Report({"kills": single + 2 * double, "pauses": others, "broker restarts": others})
    await create_eager_state_topic(rig.cluster)
    async with rig.running(2, "--session-timeout", _SESSION_TIMEOUT):
        async with rig.feeding():
            for number, act in enumerate(acts, 1):
                print(f"  {number}/{len(acts)} {act.__name__}", file=sys.stderr)
                await act()
            await _restore_after_compaction(rig, report)
        await rig.conclude(report)
        (audit,) = rig.audits.values()
        report.figures["jobs that were late, and said so"] = len(audit.late_jobs())
    committed, _ = await records_in(rig.cluster, Topic.JOBS, "read_committed")
    written, _ = await records_in(rig.cluster, Topic.JOBS, "read_uncommitted")
    report.figures["job statuses aborted, and hidden"] = written - committed
    return report


async def _restore_after_compaction(rig: Rig, report: Report) -> None:
    await rig.await_shares(rig.replicas)
    with anyio.fail_after(PATIENCE):
        while True:
            held, offsets = await records_in(rig.cluster, Topic.STATE)
            if held < offsets / 3:
                break
            await anyio.sleep(1)
    for replica in rig.replicas:
        _restart(replica)
    owner = await rig.await_owner()
    await rig.await_news()
    report.figures["state records left by compaction"] = f"{held:,} at {offsets:,} offsets"
    report.figures["their restore"] = f"{owner.metric('comsat_restore_duration_seconds'):.3f} s"


async def failover(broker: Broker, folder: Path, seed: int, *, short: bool) -> Report:
    """From the owner's death until the standby's first message, with default settings."""
    rig, gaps = Rig(broker, folder, [Plant(30, seed, pace=25, load=0.3)]), []
    async with rig.running(2):
        async with rig.feeding():
            for _ in range(1 if short else 5):
                await rig.await_shares(rig.replicas)
                await anyio.sleep(3)
                owner = await rig.await_owner()
                owner.kill()
                died_at = time.monotonic()
                await rig.await_news()
                gaps.append(time.monotonic() - died_at)
                owner.start()
        report = Report({"takeovers": ", ".join(f"{gap:.1f} s" for gap in gaps)})
        report.aim("slowest takeover", max(gaps), 15)
        return await rig.conclude(report)


async def sharing(broker: Broker, folder: Path, seed: int, *, short: bool) -> Report:
    """Three replicas share twelve sites while one leaves, joins, dies and joins again."""
    plants = [Plant(2, seed + number, pace=40, load=0.15) for number in range(12)]
    rig, report = Rig(broker, folder, plants), Report()

    async def note(phase: str, replicas: list[Daemon]) -> None:
        began = time.monotonic()
        counts = sorted(map(len, await rig.await_shares(replicas)))
        report.figures[f"sites each, {phase}"] = f"{counts} after {time.monotonic() - began:.1f} s"
        if counts[0] == 0 or counts[-1] - counts[0] > 2:
            report.faults.append(f"the sites are shared unevenly {phase}: {counts}")
        await rig.await_news()

    async with rig.running(3, "--partitions", 12):
        leaver, *others = rig.replicas
        async with rig.feeding():
            await note("at the start", rig.replicas)
            if code := await anyio.to_thread.run_sync(leaver.stop):
                report.faults.append(f"SIGTERM ended a replica with exit code {code}")
            await note("when one has left", others)
            leaver.start()
            await note("when it has joined", rig.replicas)
            if not short:
                others[0].kill()
                await note("when one has died", [leaver, others[1]])
                others[0].start()
                await note("when that has joined", rig.replicas)
        return await rig.conclude(report)
