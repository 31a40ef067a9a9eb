"""The live page on the real service and scheduler, over the in-process log."""

import re
import signal
from contextlib import asynccontextmanager, contextmanager

import pytest
from anyio.from_thread import start_blocking_portal
from playwright.sync_api import expect

from comsat.model.events import JobSubmitted
from comsat.model.job import Job, Task
from comsat_adapters.log.client import open_sender
from comsat_adapters.log.memory import MemoryLog
from comsat_daemon.demo.shift import example_plant
from comsat_daemon.runtime.clock import Clock
from comsat_daemon.server.daemon import running
from tests.support.broker import free_port
from tests.support.browser import centre_of, until
from tests.support.console import fill_in, job_row, press, told
from tests.support.demo import started
from tests.support.outcomes import corridor

HTML = '<img src=x onerror="document.title=1"><b>j</b>'


class Service:
    """One log, clock and address, on which the daemon can be run again and again."""

    def __init__(self, portal):
        self._portal = portal
        self._log = portal.call(MemoryLog)
        self._clock = Clock(speed=20)
        self._address = f"127.0.0.1:{free_port()}"

    @contextmanager
    def run(self):
        with self._portal.wrap_async_context_manager(self._running()) as (url, self._send):
            yield url

    def send(self, event):
        self._portal.call(self._send, [event])

    def submit(self, job, *tasks, **more):
        self.send(JobSubmitted(f"submit {job}", self._clock.now(), Job(job, tasks, **more)))

    @asynccontextmanager
    async def _running(self):
        site = corridor()
        async with running([site], self._log, clock=self._clock, http=self._address) as daemon:
            await daemon.ready()
            async with open_sender(self._log, site.id) as send:
                yield daemon.url, send


@pytest.fixture
def service():
    with start_blocking_portal() as portal:
        yield Service(portal)


def test_vehicles_move_refusals_explain_themselves_and_html_stays_text(page, service):
    with service.run() as url:
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        policy = page.goto(url).headers["content-security-policy"]
        parked = until(page, lambda: centre_of(page, "idle"))

        service.submit(HTML, Task("drop", "B", service=3600))
        service.submit("heavy", Task("lift", "A"), eligible=("crane",))
        service.send(HTML.encode())
        page.locator("#jobs .job", has_text=HTML).click()
        expect(page.locator("#details-title")).to_have_text(f"Job {HTML}")
        page.keyboard.press("Escape")
        setting_off = until(page, lambda: centre_of(page, "driving"))
        until(page, lambda: (centre_of(page, "driving") or parked)[0] > setting_off[0] + 50)

        page.get_by_role("button", name="Problems").click()
        expect(page.locator("#jobs .id")).to_have_text(["heavy"])
        expect(page.locator("#jobs .status")).to_have_text("rejected")
        expect(page.locator("#jobs .reason")).to_contain_text("no vehicle: ")
        expect(page.locator("#jobs .reason")).to_contain_text("crane")
        page.get_by_role("button", name="Bad events").click()
        expect(page.locator("#jobs code")).to_have_text(HTML)
        expect(page.locator("#solve-times")).to_be_hidden()
        page.get_by_text("Solver").click()
        expect(page.locator("#solve-times").get_by_text("Median")).to_be_visible()

        assert page.locator("img, b").count() == 0
        assert "default-src 'none'" in policy
        assert "unsafe" not in policy
        assert requests == [f"{url}/", f"{url}/view/stream?", f"{url}/view/access"]
        page.close()


def test_it_reconnects_to_a_restarted_service(page, service, excused):
    excused.append("Failed to load resource: net::ERR_CONNECTION_")  # while it is down
    with service.run() as url:
        page.goto(url)
        service.submit("before", Task("drop", "B", service=3600))
        page.locator("#jobs .job").click()
    expect(page.locator("#link")).to_have_text("Reconnecting")
    expect(page.locator("#notice")).to_contain_text("out of date")
    with service.run():
        service.submit("after", Task("drop", "A"))
        for job in ("before", "after"):
            expect(page.locator("#jobs .id", has_text=job)).to_be_visible()
        expect(page.locator("#link")).to_contain_text("Live")
        expect(page.locator("#notice")).to_be_hidden()
        expect(page.locator("#details-title")).to_have_text("Job before")
        page.close()


def test_the_demo_takes_a_job_from_the_page_and_leaves_its_summary_there(page):
    with started("--http", "127.0.0.1:0", "--shift", "3") as (process, url):
        page.goto(url)
        expect(page.locator("#link")).to_contain_text("Live")
        press(page, "New job…")
        fill_in(page, "Submit", To=example_plant().nodes[0].id, Name="mine")
        told(page, re.compile("mine (goes to|waits)"))
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
        expect(page.locator("#link")).to_have_text("Ended")
        expect(page.locator("#notice")).to_contain_text(process.stdout.read())
        expect(job_row(page, "mine")).to_be_visible()
