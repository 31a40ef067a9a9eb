"""An operator at the live page, on the real service and scheduler, with a clock that is held."""

from contextlib import asynccontextmanager, contextmanager
from datetime import datetime
from itertools import pairwise

from anyio.from_thread import start_blocking_portal
from msgspec.structs import replace
from playwright.sync_api import expect

from comsat.model.events import JobSubmitted
from comsat.model.job import Job, Task
from comsat.model.site import Lane, Node, Site, Vehicle
from comsat_adapters.log.client import open_sender
from comsat_adapters.log.memory import MemoryLog
from comsat_daemon.demo.manual_clock import ManualClock
from comsat_daemon.server.daemon import running
from tests.support.browser import until

TOKEN = "battery-staple"
HTML = '=<img src=x onerror="document.title=1"><b>j</b>'
START = datetime.fromisoformat("2030-07-01T08:00:00+05:30").timestamp()


def aisle(**rules):
    """Bay, Gate, Press and Pack in a row. `far` is in the Bay, and `near` stands in the Gate."""
    names = "Bay", "Gate", "Press", "Pack"
    return Site(
        id="aisle 1/2",
        timezone="Asia/Kolkata",
        nodes=tuple(Node(name, x=20 * index, y=0) for index, name in enumerate(names)),
        lanes=tuple(Lane(*ends, 20) for ends in pairwise(names)),
        vehicles=(Vehicle("far", "Bay", 1000, 2), Vehicle("near", "Gate", 1000, 2)),
        **rules,
    )


class Plant:
    def __init__(self, portal):
        self._call = portal.call
        self.log, self.clock = portal.call(MemoryLog), portal.call(ManualClock, 1, START)

    @asynccontextmanager
    async def running(self, site, options):
        service = running([site], self.log, clock=self.clock, http="127.0.0.1:0", **options)
        async with service as daemon, open_sender(self.log, site.id) as self._send:
            await daemon.ready()
            self.url = daemon.url
            yield

    def send(self, kind, data):
        self._call(self._send, [kind(f"e{len(self.log.events.entries)}", self.clock.now(), data)])

    def send_raw(self, event):
        self._call(self._send, [event])

    def submit(self, job, *nodes, latest=None, **more):
        """A job with a task of 5 s at each node, the last of which has the deadline."""
        *first, last = (Task(f"t{index}", node, 5) for index, node in enumerate(nodes, 1))
        self.send(JobSubmitted, Job(job, (*first, replace(last, latest=latest)), **more))

    def move_to(self, page, seconds):
        """Sets the clock to so long after the start, and waits for the page to show that."""
        self._call(self.clock.move_to, START + seconds)
        expect(page.locator("#clock")).to_have_text(f"08:{seconds // 60:02}:{seconds % 60:02}")

    def run_until(self, page, locator):
        def probe():
            self._call(self.clock.move_to, self.clock.now() + 4)
            return locator.count()

        until(page, probe)


@contextmanager
def opened(page, site=None, **options):
    with start_blocking_portal() as portal:
        plant = Plant(portal)
        with portal.wrap_async_context_manager(plant.running(site or aisle(), options)):
            plant.answer = page.goto(plant.url)
            yield plant
            page.close()


def press(where, name):
    where.get_by_role("button", name=name, exact=True).click()


def fill_in(page, verb, **values):
    dialog = page.get_by_role("dialog")
    for label, value in values.items():
        dialog.get_by_label(label, exact=True).fill(value)
    press(dialog, verb)


def unlock(page):
    press(page, "Read only · Unlock")
    fill_in(page, "Unlock", Token=TOKEN)
    expect(page.locator("#access")).to_have_text("Lock")


def told(page, words):
    expect(page.locator("#receipts")).to_contain_text(words)


def job_row(page, job):
    return page.locator(f'#jobs [data-job="{job}"]')


def select_job(page, job):
    job_row(page, job).click()
    expect(page.locator("#details-title")).to_have_text(f"Job {job}")
    return page.locator("#details")


def select_vehicle(page, name):
    page.locator("#vehicle-search").fill(name)
    expect(page.locator("#vehicle-count")).to_contain_text("1 of ")
    page.locator("#timeline-scroll").click(position={"x": 30, "y": 30})
    expect(page.locator("#details-title")).to_have_text(f"Vehicle {name}")
    return page.locator("#details")
