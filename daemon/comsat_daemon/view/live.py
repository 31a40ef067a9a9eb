"""The live view's routes: the page, and the stream of server-sent events that feeds it."""

from collections.abc import AsyncIterator, Callable

import anyio
import msgspec
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response, StreamingResponse
from starlette.routing import Route

from comsat.model.outcome import Outcome
from comsat.model.site import Site
from comsat_daemon.view.page import build_page
from comsat_daemon.view.site_history import SiteHistory

FRAME_INTERVAL = 0.2


def _event(name: bytes, json: bytes) -> bytes:
    return b"event: %b\ndata: %b\n\n" % (name, json)


class LiveView:
    """An `Observer` that shows the sites of this process. `now` is the service's clock."""

    def __init__(self, now: Callable[[], float]) -> None:
        self._now = now
        self._histories: dict[str, SiteHistory] = {}
        self._closed = False
        self._page = build_page("live.js")
        self.routes = [Route("/", self._serve_page), Route("/view/stream", self._serve_stream)]

    def site_started(self, site: Site, recap: Outcome) -> None:
        self._histories[site.id] = SiteHistory(site, recap)

    def site_stepped(self, outcome: Outcome) -> None:
        self._histories[outcome.site].apply(outcome)

    def site_stopped(self, site: str) -> None:
        self._histories.pop(site, None)

    def close(self) -> None:
        """End the open streams, which would otherwise keep the web server from stopping."""
        self._closed = True

    async def _serve_page(self, request: Request) -> Response:
        headers = {
            "Content-Security-Policy": self._page.policy,
            "X-Content-Type-Options": "nosniff",
            "Cache-Control": "no-cache",
        }
        return HTMLResponse(self._page.html, headers=headers)

    async def _serve_stream(self, request: Request) -> Response:
        return StreamingResponse(
            self._events(request.query_params.get("site")),
            media_type="text/event-stream",
            headers={"Cache-Control": "no-store", "X-Accel-Buffering": "no"},
        )

    async def _events(self, wanted: str | None) -> AsyncIterator[bytes]:
        """Each frame is made only once the last has left, so a slow page gets fewer of them."""
        shown: SiteHistory | None = None
        seen = 0
        listed: list[str] | None = None
        while not self._closed:
            events = []
            if (sites := sorted(self._histories)) != listed:
                listed = sites
                events.append(_event(b"sites", msgspec.json.encode(sites)))
            wanted = wanted or next(iter(sites), None)
            history = self._histories.get(wanted or "")
            if history is not shown:
                shown, seen = history, 0
                if history:
                    events.append(_event(b"site", history.site_json))
            if history and history.version > seen:
                events.append(_event(b"frame", msgspec.json.encode(history.since(seen))))
                seen = history.version
            events.append(_event(b"clock", msgspec.json.encode(self._now())))
            yield b"".join(events)
            await anyio.sleep(FRAME_INTERVAL)
