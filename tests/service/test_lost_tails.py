"""A real broker loses the end of a partition, as in a power cut."""

from types import SimpleNamespace

import anyio.to_thread
import pytest
from structlog.testing import capture_logs

from comsat.model.errors import InvalidInputError
from comsat_adapters.log.interface import Topic
from comsat_adapters.log.kafka import fetching
from tests.support.broker import Broker
from tests.support.compaction import records_in
from tests.support.service import (
    complains,
    kafka_log,
    published,
    scrape,
    site,
    submit,
    tally,
    tallying,
    until,
)
from tests.support.tools import require

pytestmark = pytest.mark.anyio

SITES = site("a"), site("bystander")
BEFORE = [("one", 1), ("two", 2), ("drive", 3), ("three", 4), ("drive", 5)]
# What each installation loses: these topics go back to where they were after the first "drive".
LOSSES = {
    "events-0": [Topic.EVENTS],
    "events-1": [Topic.EVENTS],
    "events-5": [Topic.EVENTS],
    "state": [Topic.STATE],
    "dispatch": [Topic.DISPATCH],
    "marker": [],
    "watched": list(Topic),
}


async def work(log):
    """Gives the end of each topic after the first three jobs."""
    await submit(log, "a", "one", "two", "drive")
    await published(log, "a", 1, Topic.DISPATCH)
    ends = {topic: (await records_in(log.cluster, topic))[1] for topic in Topic}
    await submit(log, "a", "three", "drive")
    await published(log, "a", 2, Topic.DISPATCH)
    return ends


@pytest.fixture(scope="module")
async def cut(tmp_path_factory):
    """One power cut for all. Only the daemon of `watched` lives through it."""
    require("java", "mvn")
    with Broker(tmp_path_factory.mktemp("cut")) as broker:
        logs = {name: kafka_log(broker, name) for name in LOSSES}
        ends = {}

        async def work_and_stop(name):
            async with tallying(logs[name]) as daemon:
                await daemon.ready()
                ends[name] = await work(logs[name])

        async with anyio.create_task_group() as tasks:
            for name in LOSSES.keys() - {"watched"}:
                tasks.start_soon(work_and_stop, name)
        _, marker_end = await records_in(logs["marker"].cluster, Topic.STATE)
        async with tallying(logs["watched"], *SITES) as survivor:
            await survivor.ready()
            ends["watched"] = await work(logs["watched"])
            broker.kill()
            for name, topics in LOSSES.items():
                for topic in topics:
                    broker.cut_off(f"{name}.{topic}", ends[name][topic])
            broker.cut_off("marker.state", marker_end - 1)
            await anyio.to_thread.run_sync(broker.start)
            await until(complains(survivor, "refused"))
            problems = survivor.health.problems()
        yield SimpleNamespace(logs=logs, survivors_problems=problems)


@pytest.mark.parametrize("count", [0, 1, 5], ids=["none new", "fewer than lost", "more than lost"])
async def test_after_lost_events_none_is_repeated_and_no_new_one_is_skipped(cut, count):
    log, new = cut.logs[f"events-{count}"], [f"new {number}" for number in range(count)]
    await submit(log, "a", *new)
    with capture_logs() as lines:
        async with tallying(log, http="127.0.0.1:0") as daemon:
            await daemon.ready()
            await submit(log, "a", "last")
            expected = BEFORE + [(name, n) for n, name in enumerate([*new, "last"], 6)]
            assert await tally(log, "a", len(expected)) == expected
            assert await scrape(daemon, "comsat_events_lost_timestamp_seconds") > 0
        async with tallying(log) as daemon:  # the loss is reported once
            await daemon.ready()
    (line,) = [line for line in lines if line["log_level"] == "error"]
    assert line["event"].startswith("the events topic has lost its tail")
    assert (line["resuming_at_offset"], line["dealt_with_until_offset"]) == (3, 5)


@pytest.mark.parametrize(
    ("topic", "words", "orders"),
    [("state", "a step would be given twice", 2), ("dispatch", "could miss a step", 1)],
)
async def test_a_site_whose_orders_and_state_disagree_stays_refused(cut, topic, words, orders):
    log = cut.logs[topic]
    await submit(log, "a", "drive")
    async with tallying(log, *SITES) as daemon:
        await until(complains(daemon, words))
        await submit(log, "bystander", "drive", "drive")  # these cover the evidence
        assert await tally(log, "bystander", 2) == [("drive", 1), ("drive", 2)]
    with pytest.raises(InvalidInputError, match=f"the {topic} topic has lost .*{words}"):
        async with tallying(log):
            await until(lambda: False)
    assert len(await published(log, "a", 0, Topic.DISPATCH)) == orders


async def test_a_daemon_that_lives_through_the_loss_of_whole_transactions_refuses(cut):
    (refusal,) = [problem for problem in cut.survivors_problems if "refused" in problem]
    assert refusal.startswith("site 'a': refused: the dispatch topic has lost orders")
    with pytest.raises(InvalidInputError, match="has lost orders"):
        async with tallying(cut.logs["watched"]):
            await until(lambda: False)


async def test_a_lost_commit_marker_is_named_and_not_read_past(cut, monkeypatch):
    monkeypatch.setattr(fetching, "STALL_SECONDS", 2)
    async with tallying(cut.logs["marker"]) as daemon:
        await until(complains(daemon, "of marker.state[0] hides the rest"))
    assert await tally(cut.logs["marker"], "a", 5) == BEFORE
