"""Nothing is lost or doubled, whatever happens to replicas and brokers."""

import time
from contextlib import ExitStack
from pathlib import Path
from random import Random

import anyio
import anyio.to_thread

from benchmarks.chaos.injection import SESSION_TIMEOUT, inject_faults, restart
from benchmarks.chaos.plants import Plant
from benchmarks.chaos.rig import PATIENCE, Kafka, Report, Rig, until
from comsat_adapters.log.interface import Topic
from tests.support.compaction import create_eager_state_topic, records_in
from tests.support.daemon import Daemon


async def faults(kafka: Kafka, folder: Path, seed: int, *, short: bool) -> Report:
    """Daemons and brokers are killed under a steady stream, then a compacted state is restored."""
    rig, random = Rig(kafka, folder, [Plant(8, seed, pace=40, load=0.2)]), Random(seed)
    await create_eager_state_topic(rig.cluster)
    async with rig.running(2, "--session-timeout", SESSION_TIMEOUT):
        async with rig.feeding():
            report = await inject_faults(rig, kafka, random, short=short)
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
        restart(replica)
    owner = await rig.await_owner()
    await rig.await_news()
    report.figures["state records left by compaction"] = f"{held:,} at {offsets:,} offsets"
    report.figures["their restore"] = f"{owner.metric('comsat_restore_duration_seconds'):.3f} s"


async def failover(kafka: Kafka, folder: Path, seed: int, *, short: bool) -> Report:
    """From the owner's death until the standby's first message, with default settings."""
    rig, gaps = Rig(kafka, folder, [Plant(30, seed, pace=25, load=0.3)]), []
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


async def sharing(kafka: Kafka, folder: Path, seed: int, *, short: bool) -> Report:
    """Three replicas share twelve sites while one leaves, joins, dies and joins again."""
    plants = [Plant(2, seed + number, pace=40, load=0.15) for number in range(12)]
    rig, report = Rig(kafka, folder, plants), Report()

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


async def upgrade(kafka: Kafka, folder: Path, seed: int, *, short: bool, old: Path) -> Report:
    """An older release is killed in mid-shift, and this one takes over on the same topics."""
    plants = [Plant(8, seed + number, pace=20, load=0.4) for number in range(2)]
    rig, jobs_each = Rig(kafka, folder, plants), 5 if short else 30
    audits = rig.audits.values()

    def under_way() -> int:
        histories = (states for audit in audits for states in audit.statuses.values())
        return sum(states[-1].status == "started" for states in histories if states)

    async def await_jobs(count: int) -> None:
        await until(lambda: all(len(audit.jobs) >= count for audit in audits), f"{count} jobs")

    # With this release on its path, the older program would run that, and nothing be shown.
    async with rig.running(1, program=["env", "-u", "PYTHONPATH", str(old)]):
        with ExitStack() as stack:
            async with rig.feeding():
                await await_jobs(jobs_each)
                await until(under_way, "a job that is under way")
                await rig.job_sent.wait()
                rig.replicas[0].kill()
                steps = sum(len(each) for audit in audits for each in audit.committed.values())
                report = Report(
                    {"steps from the older release": steps, "jobs under way then": under_way()}
                )
                rig.replicas.append(stack.enter_context(rig.daemon()))
                await rig.await_shares(rig.replicas[1:])
                await await_jobs(2 * jobs_each)
            return await rig.conclude(report)
