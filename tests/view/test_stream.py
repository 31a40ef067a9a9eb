"""The stream, over a real socket."""

import anyio
import httpx

from comsat_daemon.runtime.http import serving
from comsat_daemon.view import LiveView
from comsat_daemon.view.live import FRAME_INTERVAL
from tests.support.outcomes import corridor, outcome, status


def with_stream(act):
    """Runs `act(view, response, readings)`, where `readings` grows with each frame's making."""
    readings = []
    view = LiveView(lambda: readings.append(None) or 0.0)
    view.site_started(corridor(), outcome(0))

    async def run():
        with anyio.fail_after(30):
            async with (
                serving("127.0.0.1:0", view.routes) as url,
                httpx.AsyncClient(trust_env=False) as client,
                client.stream("GET", f"{url}/view/stream") as response,
            ):
                await act(view, response, readings)

    anyio.run(run)


def test_closing_the_view_ends_the_stream_in_good_order():
    async def act(view, response, readings):
        view.close()
        lines = (await response.aread()).decode().splitlines()
        names = [line.removeprefix("event: ") for line in lines if line.startswith("event: ")]
        assert names[:4] == ["service", "site", "frame", "clock"]

    with_stream(act)


async def falls_still(readings):
    made = None
    while made != len(readings):
        made = len(readings)
        await anyio.sleep(3 * FRAME_INTERVAL)
    return made > 0


def test_a_page_that_has_left_is_served_no_longer():
    async def act(view, response, readings):
        await response.aclose()
        assert await falls_still(readings)

    with_stream(act)


def test_no_frames_pile_up_for_a_page_that_does_not_read():
    more_than_the_socket_holds = status("job", "pending", detail="x" * 50_000_000)

    async def act(view, response, readings):
        view.site_stepped(outcome(1, more_than_the_socket_holds))
        assert await falls_still(readings)

    with_stream(act)
