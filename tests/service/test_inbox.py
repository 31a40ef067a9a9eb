"""The order in which a backlog of events is dealt with, and the bookmark meanwhile."""

import json

import pytest

from comsat_adapters.log.interface import Page, Record
from comsat_daemon.service.inbox import Inbox

pytestmark = pytest.mark.anyio

TYPES = {
    "j": "job.submitted",
    "c": "job.cancelled",
    "q": "quote.requested",
    "s": "vehicle.stopped",
    "r": "vehicle.resumed",
    "l": "lane.closed",
    "?": None,
}


def record(offset, letter):
    value = json.dumps({"id": str(offset), "type": TYPES[letter], "data": {}})
    return Record(b"hall", value.encode(), offset, 0)


def inbox_of(records):
    """Takes two events at a time from `records`, which may grow, and reads three to a page."""
    position = 0

    async def read(_):
        nonlocal position
        page = records[position : position + 3]
        position += len(page)
        return Page(page, position, len(records))

    return Inbox("hall", read, 0, 2)


@pytest.mark.parametrize(
    ("sent", "offsets"),
    [
        ("js", "01"),
        ("jjs", "012"),
        ("jjjjjjs", "0162345"),
        ("jjjsjljr", "01357246"),
        ("jjjcjs", "012354"),
        ("jjjqs", "01234"),
        ("jjj?s", "01234"),
        ("jjjjc", "01234"),
    ],
)
async def test_behind_the_next_batch_urgent_news_passes_new_jobs_and_nothing_else(sent, offsets):
    inbox, taken = inbox_of([record(*each) for each in enumerate(sent)]), []
    await inbox.fill()
    while batch := inbox.peek(2):
        taken += [each.offset for each in batch]
        assert inbox.offset_after(len(batch)) == min(set(range(len(sent) + 1)) - set(taken))
        inbox.drop(len(batch))
    assert taken == [int(digit) for digit in offsets]


async def test_news_that_comes_amid_an_upload_keeps_its_own_order_and_spares_the_next_batch():
    inbox = inbox_of(records := [record(*each) for each in enumerate("jjjjjjjs")])
    await inbox.fill()
    inbox.drop(2)
    records.append(record(8, "r"))
    await inbox.fill()
    assert [each.offset for each in inbox.peek(9)] == [7, 2, 8, 3, 4, 5, 6]


async def test_a_long_backlog_stays_in_the_log():
    inbox = inbox_of([Record(b"hall", bytes(2**20), offset, 0) for offset in range(40)])
    await inbox.fill()
    assert inbox.offset_after(40) < 20
    assert inbox.has_more_than(40)
