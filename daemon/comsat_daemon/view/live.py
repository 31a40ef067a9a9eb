"""The live view's routes: the page, and the stream of server-sent events that feeds it."""

import re
import time
from collections.abc import AsyncIterator, Callable, Collection, Iterable
from typing import NamedTuple

import anyio
import msgspec
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response, StreamingResponse
from starlette.routing import Route

from comsat.model.outcome import Outcome
from comsat.model.site import Site
from comsat_daemon.runtime.health import Health
from comsat_daemon.view.access import Access
from comsat_daemon.view.frames import Service
from comsat_daemon.view.page import build_page
from comsat_daemon.view.site_history import SiteHistory

FRAME_INTERVAL = 0.2
_CHECK_INTERVAL = 2.0  # of the troubles: a gateway can be lost while no outcome comes
_REST_PER_CHECK = 10  # times the CPU time that it took, so that banners never slow the plant
_PAGES_EVENT = re.compile(rb'"(view-[0-9a-f]{24})"')  # its id, as actions.js makes it


def _event(name: bytes, json: bytes) -> bytes:
    return b"event: %b\ndata: %b\n\n" % (name, json)


class _Check(NamedTuple):
    """A site's troubles as JSON, at a version. The other two are monotonic times."""

    troubles: bytes
    version: int
    next_if_news: float
    next_anyway: float


class LiveView:
    """An `Observer` that shows the sites of this process.

    `now` is the service's clock, and `sites` are those that this or another replica may run.
    """

    def __init__(
        self,
        now: Callable[[], float],
        access: Access | None = None,
        sites: Collection[str] = (),
        health: Health | None = None,
    ) -> None:
        self._sites, self._health = sites, health
        self._summary: str | None = None
        self._access = access or Access()
        self._now = now
        self._histories: dict[str, SiteHistory] = {}
        self._gateway_seen_at: dict[str, float] = {}
        """For each site that has had a gateway running, when that was last seen."""
        self._lost_gateways: set[str] = set()
        self._checks: dict[str, _Check] = {}
        self._closed = False
        self._page = build_page("live.js")
        self.routes = [
            Route("/", self._serve_page),
            Route("/view/stream", self._serve_stream),
            Route("/view/access", self._access.answer),
        ]

    def site_started(self, site: Site, recap: Outcome) -> None:
        self._histories[site.id] = SiteHistory(site, recap)
        self._checks.pop(site.id, None)

    def site_stepped(self, outcome: Outcome) -> None:
        self._histories[outcome.site].apply(outcome)

    def site_stopped(self, site: str) -> None:
        if self._summary is None:
            self._histories.pop(site, None)

    def note_events(self, site: str, events: Iterable[object]) -> None:
        """Records the raw events of the step just shown, so that a page knows when to stop waiting.

        Without that it could take the effect of another page's event for that of its own.
        """
        history = self._histories.get(site)
        for event in events:
            if history and isinstance(event, bytes) and (found := _PAGES_EVENT.search(event)):
                history.note_taken(found[1].decode())

    def conclude(self, summary: str) -> None:
        """Says that the service ends for good. Pages keep their picture, and show `summary`."""
        self._summary = summary

    def note_gateway(self, site: str, is_running: bool) -> None:
        """Records whether a site's `comsat gateway` runs.

        One that was never seen is not lost: the site may have another kind of gateway, or none.
        """
        if is_running:
            self._gateway_seen_at[site] = self._now()
            self._lost_gateways.discard(site)
        elif site in self._gateway_seen_at:
            self._lost_gateways.add(site)

    def close(self) -> None:
        """End the open streams, which would otherwise keep the web server from stopping."""
        self._closed = True

    async def _serve_page(self, request: Request) -> Response:
        # In a frame, another site could trick an operator into pressing a button.
        framing = "; frame-ancestors 'none'" if self._access.admits else ""
        headers = {
            "Content-Security-Policy": self._page.policy + framing,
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

    def _service_for(self, wanted: str | None) -> Service:
        sites = sorted({*self._sites, *self._histories})
        site = wanted or min(self._histories or sites, default=None)
        problems = self._health.problems(site) if self._health and self._summary is None else []
        return Service(site, sites, site in self._histories, problems)

    def _troubles_of(self, site: str, now: float) -> bytes:
        """The last check's result, which all pages share, unless another is due."""
        history, last = self._histories[site], self._checks.get(site)
        is_news = last is None or history.version > last.version
        if last and time.monotonic() < (last.next_if_news if is_news else last.next_anyway):
            return last.troubles
        began = time.thread_time()
        lost_at = self._gateway_seen_at[site] if site in self._lost_gateways else None
        troubles = msgspec.json.encode(history.troubles(now, lost_at))
        rested = time.monotonic() + _REST_PER_CHECK * (time.thread_time() - began)
        self._checks[site] = _Check(troubles, history.version, rested, rested + _CHECK_INTERVAL)
        return troubles

    async def _events(self, wanted: str | None) -> AsyncIterator[bytes]:
        """One page's stream. A frame is made once the last has left, so a slow page gets fewer."""
        shown: SiteHistory | None = None
        seen = 0
        told: Service | None = None
        banners: bytes | None = None
        while True:
            events, now, is_last = [], self._now(), self._closed
            if (service := self._service_for(wanted)) != told:
                told, wanted = service, service.site
                events.append(_event(b"service", msgspec.json.encode(service)))
            history = self._histories.get(wanted or "")
            if history is not shown:
                shown, seen, banners = history, 0, None
                if history:
                    events.append(_event(b"site", history.site_json))
            if history and history.version > seen:
                events.append(_event(b"frame", msgspec.json.encode(history.since(seen))))
                seen = history.version
            events.append(_event(b"clock", msgspec.json.encode(now)))
            if history and wanted and (troubles := self._troubles_of(wanted, now)) != banners:
                banners = troubles
                events.append(_event(b"troubles", troubles))
            if self._summary is not None:
                events.append(_event(b"ended", msgspec.json.encode(self._summary)))
            yield b"".join(events)
            if is_last:
                return
            await anyio.sleep(FRAME_INTERVAL)
