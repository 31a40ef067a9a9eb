"""How smoothly the live view draws a generated plant, and what it costs the service.

python -m benchmarks.view [--vehicles 100] [--speed 1] [--zoom 0] [--screenshot FILE]

The plans are made up, so that the solver does not compete with the browser: nine vehicles in ten
drive all the time, and one is stopped.
"""

import argparse
import statistics
import time
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import anyio

from comsat.model.outcome import Outcome
from comsat.model.site import Site
from comsat_adapters.generate import generate_site
from comsat_daemon.runtime.clock import Clock
from comsat_daemon.runtime.http import serving
from comsat_daemon.view import LiveView
from tests.support.browser import chromium
from tests.support.busy_plant import busy_plant

STEPS_A_SECOND = 10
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


def watch(url: str, zoom: int, screenshot: Path | None) -> list[float]:
    """The milliseconds between the page's frames."""
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        page.goto(url)
        for _ in range(zoom):
            page.locator("#zoom-in").click()
        page.wait_for_timeout(1000 * WARM_UP_SECONDS)
        times = page.evaluate(FRAME_TIMES, WATCHED_SECONDS)
        if screenshot:
            page.screenshot(path=screenshot)
    return [later - earlier for earlier, later in pairwise(times)]


async def measure(
    site: Site, outcomes: Sequence[Outcome], speed: float, zoom: int, screenshot: Path | None
) -> None:
    clock = Clock(speed, start=outcomes[0].time)
    view = LiveView(clock.now)
    view.site_started(site, outcomes[0])

    async def feed() -> None:
        for outcome in outcomes[1:]:
            await clock.sleep_until(outcome.time)
            view.site_stepped(outcome)

    async with serving("127.0.0.1:0", view.routes) as url, anyio.create_task_group() as tasks:
        tasks.start_soon(feed)
        began, spent = time.monotonic(), time.thread_time()
        gaps = await anyio.to_thread.run_sync(watch, url, zoom, screenshot)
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
    parser.add_argument("--speed", type=float, default=1)
    parser.add_argument("--zoom", type=int, default=0, help="presses of the map's + button")
    parser.add_argument("--screenshot", type=Path)
    options = parser.parse_args()
    count = options.vehicles
    site = generate_site(count, seed=1, chargers=count // 4 + 1, parking=count, zones=count // 10)
    steps = 2 * STEPS_A_SECOND * (WARM_UP_SECONDS + WATCHED_SECONDS)
    outcomes = list(busy_plant(site, steps, options.speed / STEPS_A_SECOND))
    anyio.run(measure, site, outcomes, options.speed, options.zoom, options.screenshot)


if __name__ == "__main__":
    main()
