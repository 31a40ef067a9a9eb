"""How smoothly the live view draws a generated plant, and what it costs the service.

python -m benchmarks.view [--vehicles 100] [--speed 30] [--screenshot FILE]

The plant is scheduled beforehand, so that the solver does not compete with the browser.
"""

import argparse
import statistics
import time
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import anyio

from comsat.horizon.replay import replay
from comsat.horizon.scheduler import Scheduler
from comsat.model.outcome import Outcome
from comsat.model.site import Site
from comsat_adapters.generate import generate_jobs, generate_site
from comsat_daemon.http import serving
from comsat_daemon.service.clock import Clock
from comsat_daemon.view import LiveView
from tests.support.browser import chromium

JOBS_PER_VEHICLE = 4
WARM_UP_SECONDS = 5
WATCHED_SECONDS = 10
FRAME_TIMES = """(seconds) => new Promise((resolve) => {
  const times = [];
  const note = (time) =>
    times.push(time) && time - times[0] < 1000 * seconds
      ? requestAnimationFrame(note)
      : resolve(times);
  requestAnimationFrame(note);
})"""


def watch(url: str, screenshot: Path | None) -> list[float]:
    """The milliseconds between the page's frames."""
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        page.goto(url)
        page.wait_for_timeout(1000 * WARM_UP_SECONDS)
        times = page.evaluate(FRAME_TIMES, WATCHED_SECONDS)
        if screenshot:
            page.screenshot(path=screenshot)
    return [later - earlier for earlier, later in pairwise(times)]


async def measure(
    site: Site, outcomes: Sequence[Outcome], speed: float, screenshot: Path | None
) -> None:
    clock = Clock(speed, start=0)
    view = LiveView(clock.now)
    view.site_started(site, Scheduler(site).recap(0))

    async def feed() -> None:
        for outcome in outcomes:
            await clock.sleep_until(outcome.time)
            view.site_stepped(outcome)

    async with serving("127.0.0.1:0", view.routes) as url, anyio.create_task_group() as tasks:
        tasks.start_soon(feed)
        began, spent = time.monotonic(), time.thread_time()
        gaps = await anyio.to_thread.run_sync(watch, url, screenshot)
        share = (time.thread_time() - spent) / (time.monotonic() - began)
        tasks.cancel_scope.cancel()
    print(
        f"{len(site.vehicles)} vehicles, {len(site.nodes):,} nodes, {speed:g} times real time: "
        f"{1000 / statistics.fmean(gaps):.0f} frames a second, slowest {max(gaps):.0f} ms; "
        f"the server used {share:.1%} of a core"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vehicles", type=int, default=100)
    parser.add_argument("--speed", type=float, default=30)
    parser.add_argument("--screenshot", type=Path)
    options = parser.parse_args()
    site = generate_site(options.vehicles, seed=1)
    jobs = generate_jobs(site, JOBS_PER_VEHICLE * options.vehicles, seed=1)
    outcomes = list(replay(Scheduler(site), jobs))
    anyio.run(measure, site, outcomes, options.speed, options.screenshot)


if __name__ == "__main__":
    main()
