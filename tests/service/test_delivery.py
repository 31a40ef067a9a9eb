"""Each event takes effect once, on either log, however daemons and sites come and go."""

from unittest.mock import patch

import pytest

from comsat.model.errors import InvalidInputError
from comsat_adapters.log.interface import Topic
from comsat_adapters.log.memory import MemoryLog
from comsat_daemon.runtime.clock import Clock
from comsat_daemon.service.transactions import Transactions
from tests.support.service import complains, published, site, submit, tally, tallying, until

pytestmark = pytest.mark.anyio


async def test_a_new_daemon_goes_on_where_the_last_one_stopped(log):
    async with tallying(log) as daemon:
        await daemon.ready()
        await submit(log, "a", "first", "second")
        await tally(log, "a", 2)
    await submit(log, "a", "while down")
    async with tallying(log):
        assert await tally(log, "a", 3) == [("first", 1), ("second", 2), ("while down", 3)]


async def test_a_stuck_site_holds_up_no_other_and_keeps_its_own_place(log, tmp_path):
    sites, stuck = (site("slow"), site("quick")), f"await {tmp_path / 'go'}"
    backlog = [stuck, *(f"s{number}" for number in range(3000))]
    async with tallying(log, *sites) as daemon:
        await daemon.ready()
        await submit(log, "slow", *backlog)
        await submit(log, "quick", "q1")
        assert await tally(log, "quick", 1) == [("q1", 1)]
        assert await tally(log, "slow", 0) == []
    (tmp_path / "go").touch()
    await submit(log, "quick", "q2")
    async with tallying(log, *sites):
        expected = [(name, number) for number, name in enumerate(backlog, 1)]
        assert await tally(log, "slow", len(backlog)) == expected
        assert await tally(log, "quick", 2) == [("q1", 1), ("q2", 2)]


async def test_a_burst_is_taken_in_bounded_batches():
    class Sizes(list):
        site_started = site_stopped = staticmethod(lambda *_: None)

        def site_stepped(self, outcome):
            self.append(len(outcome.messages))

    log, sizes = MemoryLog(), Sizes()
    await submit(log, "a", *map(str, range(25)))
    async with tallying(log, batch_size=10, observers=[sizes]):
        await until(lambda: sum(sizes) == 25)
    assert sizes == [10, 10, 5]


async def test_a_failing_observer_stops_nothing():
    log = MemoryLog()
    async with tallying(log, observers=[object()]):
        await submit(log, "a", "job")
        assert await tally(log, "a", 1) == [("job", 1)]


async def test_the_backlog_of_a_site_that_is_taken_out_is_dead_lettered_once(tmp_path):
    log = MemoryLog()
    async with tallying(log, site("old"), site("kept")):
        await submit(log, "old", f"await {tmp_path / 'never'}")
        await submit(log, "nowhere", "lost")
        await published(log, "nowhere", 1, Topic.DEAD_LETTERS)
    async with tallying(log, site("kept")):
        (letter,) = await published(log, "old", 1, Topic.DEAD_LETTERS)
        assert letter.reason == "unknown_site"
    async with tallying(log, site("old"), site("nowhere")):
        await submit(log, "old", "back")
        await submit(log, "nowhere", "found")
        assert await tally(log, "old", 1) == [("back", 1)]
        assert await tally(log, "nowhere", 1) == [("found", 1)]
    assert len(await published(log, None, 0, Topic.DEAD_LETTERS)) == 2


async def test_a_refused_site_keeps_its_events_and_stops_the_daemon_only_if_alone():
    log, changed = MemoryLog(), site("a", speed=2)
    async with tallying(log):
        await submit(log, "a", "before")
        await tally(log, "a", 1)
    await submit(log, "a", "waiting")
    async with tallying(log, changed, site("b")) as daemon:
        await until(complains(daemon, "site 'a': refused: the speed has changed"))
        await submit(log, "b", "other")
        assert await tally(log, "b", 1) == [("other", 1)]
    with pytest.raises(InvalidInputError, match="site 'a' is refused: the speed has changed"):
        async with tallying(log, changed):
            await until(lambda: False)
    async with tallying(log):
        assert await tally(log, "a", 2) == [("before", 1), ("waiting", 2)]


async def test_version_1_bookmarks_are_read():
    log = MemoryLog()
    await submit(log, "a", "dealt with", "new")
    log.state[b'["partition",0]'] = b'{"format":1,"homes":1,"others":2,"sites":{"a":1}}'
    log.state[b'["site","a","count"]'] = b"41"
    async with tallying(log):
        assert await tally(log, "a", 1) == [("new", 42)]


@pytest.mark.parametrize(
    ("stored", "words"),
    [
        (b'{"format":2,"other":[]}', "has format 2, and this release reads up to 1"),
        (b'{"format":1,"homes":3}', "has 1 partitions but was written with 3"),
        (b"{", "is damaged"),
    ],
)
async def test_state_that_cannot_be_trusted_is_refused(stored, words):
    log = MemoryLog()
    log.state[b'["partition",0]'] = stored
    with pytest.raises(InvalidInputError, match=words):
        async with tallying(log):
            await until(lambda: False)


@pytest.mark.parametrize("readings_before_the_pause", [0, 1])
async def test_orders_from_before_a_pause_are_planned_anew(log, readings_before_the_pause):
    """The pause comes before the transaction, or in the middle of it."""

    class Pausing(Clock):
        time, countdown = 1000, None

        def now(self):
            if self.countdown == 0:
                self.time = 2000
            if self.countdown is not None:
                self.countdown -= 1
            return self.time

    clock = Pausing()
    original = Transactions.commit

    async def commit(transactions, reader, *arguments):
        if reader == "a" and clock.countdown is None:
            clock.countdown = readings_before_the_pause
        await original(transactions, reader, *arguments)

    with patch.object(Transactions, "commit", commit):
        async with tallying(log, clock=clock) as daemon:
            await daemon.ready()
            await submit(log, "a", "drive")
            (orders,) = await published(log, "a", 1, Topic.DISPATCH)
    assert [(step.seq, step.depart) for step in orders.steps] == [(1, 2001)]
