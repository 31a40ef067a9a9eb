"""The API's routes: the token, the size limit, and errors as JSON."""

import hashlib
import hmac
import re
from collections.abc import Mapping
from http import HTTPMethod, HTTPStatus
from urllib.parse import unquote

import msgspec
from msgspec import Struct
from starlette.convertors import PathConvertor, register_url_convertor
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Route

from comsat.model.limits import MAX_EVENT_BYTES, MAX_ID_LENGTH
from comsat.model.messages import JobState
from comsat.model.outcome import VehicleState
from comsat.model.site import Site
from comsat_adapters.formats import binary_events
from comsat_adapters.formats.spelling import nearest
from comsat_adapters.log.interface import Log
from comsat_adapters.log.tasks import task_group
from comsat_adapters.metrics.service import ServiceMetrics
from comsat_daemon.api.intake import Intake
from comsat_daemon.api.job_index import JobIndex
from comsat_daemon.api.problems import ApiError
from comsat_daemon.api.quotes import Quotes
from comsat_daemon.api.vehicle_index import VehicleIndex

# Matched before decoding, which Starlette's routes are not, since an id may hold a slash (%2F).
_EVENTS = re.compile(r"/api/sites/([^/]+)/events")
_QUOTES = re.compile(r"/api/sites/([^/]+)/quotes")
_JOBS = re.compile(r"/api/sites/([^/]+)/jobs")
_VEHICLES = re.compile(r"/api/sites/([^/]+)/vehicles")
_JOB = re.compile(r"/api/sites/([^/]+)/jobs/([^/]+)")

_ALWAYS = {"X-Content-Type-Options": "nosniff", "Cache-Control": "no-store"}
_HEADERS = {
    HTTPStatus.UNAUTHORIZED: {"WWW-Authenticate": "Bearer"},
    HTTPStatus.SERVICE_UNAVAILABLE: {"Retry-After": "1"},
}


class _AnyPath(PathConvertor):
    """The rest of a path, even with a line break in an id, which Starlette's `path` refuses."""

    regex = "(?s:.*)"


register_url_convertor("any_path", _AnyPath())


class Accepted(Struct, frozen=True, omit_defaults=True):
    """Kafka has the event with this `id`. The scheduler may still reject it.

    `warnings` are those that the statuses of the event's job will have.
    """

    id: str
    warnings: tuple[str, ...] = ()


class OpenJobs(Struct, frozen=True):
    """A site's jobs that are pending, scheduled or started."""

    jobs: list[JobState]


class Vehicles(Struct, frozen=True):
    """A site's vehicles, as of its scheduler's last step."""

    vehicles: list[VehicleState]


class Api:
    """The HTTP API. Its `routes` work while `run` runs, for those who have one of the `tokens`.

    `tokens` has each token by its name. With none, the routes refuse all.
    """

    def __init__(
        self,
        log: Log,
        sites: Mapping[str, Site],
        tokens: Mapping[str, str],
        metrics: ServiceMetrics,
    ) -> None:
        self._sites = sites
        self._digests = {name: _digest(token) for name, token in tokens.items()}
        self._metrics = metrics
        self._intake = Intake(log)
        self._quotes = Quotes(self._intake)
        self._jobs = JobIndex(log, sites, self._quotes.take)
        self._vehicles = VehicleIndex(log)
        self.routes = [Route("/api/sites/{rest:any_path}", self._answer, methods=list(HTTPMethod))]

    async def run(self) -> None:
        if self._digests:
            async with task_group() as tasks:
                tasks.start_soon(self._intake.run)
                tasks.start_soon(self._jobs.run)
                tasks.start_soon(self._vehicles.run)

    def admits(self, request: Request) -> bool:
        """Whether a request to the view has a token. A wrong one counts in the API's metrics."""
        try:
            self._authorize(request)
        except ApiError as error:
            self._metrics.request_answered(error.status)
            return False
        return True

    async def _answer(self, request: Request) -> Response:
        try:
            status, body = await self._serve(request, self._authorize(request))
        except ApiError as error:
            status, body = error.status, error.problem
        self._metrics.request_answered(status)
        headers = _ALWAYS | _HEADERS.get(status, {})
        return Response(msgspec.json.encode(body), status, headers, "application/json")

    def _authorize(self, request: Request) -> str:
        """Gives the name of the request's token."""
        if not self._digests:
            detail = "the API is off; the daemon needs the setting `api_token`"
            raise ApiError(HTTPStatus.FORBIDDEN, "disabled", detail)
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        # Digests have one length, so the time that this takes shows nothing of the token.
        given = _digest(token.strip())
        names = [name for name, own in self._digests.items() if hmac.compare_digest(given, own)]
        if not names or scheme.lower() != "bearer":
            detail = "send the header `Authorization: Bearer TOKEN`, with the daemon's `api_token`"
            raise ApiError(HTTPStatus.UNAUTHORIZED, "unauthorized", detail)
        return names[0]

    async def _serve(self, request: Request, sender: str) -> tuple[HTTPStatus, Struct]:
        path = request.scope["raw_path"].decode(errors="replace")
        if request.method == "POST" and (found := _EVENTS.fullmatch(path)):
            site = self._site(found[1])
            headers = [(name.decode("latin-1"), value) for name, value in request.headers.raw]
            raw = binary_events.from_http(await _body(request), headers)
            _require_small(len(raw or b""))
            stored = await self._intake.submit(site, raw, sender)
            return HTTPStatus.ACCEPTED, Accepted(stored.event.id, stored.warnings)
        if request.method == "POST" and (found := _QUOTES.fullmatch(path)):
            site = self._site(found[1])
            return HTTPStatus.OK, await self._quotes.ask(site, await _body(request), sender)
        if request.method in ("GET", "HEAD"):
            if found := _JOB.fullmatch(path):
                return HTTPStatus.OK, self._jobs.status(self._site(found[1]).id, unquote(found[2]))
            if found := _JOBS.fullmatch(path):
                return HTTPStatus.OK, OpenJobs(self._jobs.open_jobs(self._site(found[1]).id))
            if found := _VEHICLES.fullmatch(path):
                return HTTPStatus.OK, Vehicles(await self._vehicles.of(self._site(found[1])))
        detail = (
            "the routes are POST /api/sites/SITE/events and quotes, and GET jobs, jobs/JOB and "
            "vehicles"
        )
        raise ApiError(HTTPStatus.NOT_FOUND, "unknown_route", detail)

    def _site(self, quoted: str) -> Site:
        if (site := unquote(quoted)) in self._sites:
            return self._sites[site]
        shown = site[:MAX_ID_LENGTH]
        advice = f"; did you mean {alike!r}?" if (alike := nearest(shown, self._sites)) else ""
        detail = f"{shown!r} is no site of this daemon{advice}"
        raise ApiError(HTTPStatus.NOT_FOUND, "unknown_site", detail)


def _digest(token: str) -> bytes:
    return hashlib.sha256(token.encode()).digest()


async def _body(request: Request) -> bytes:
    """The request's body. Reading stops at the size limit, whatever length was declared."""
    _require_small(int(request.headers.get("content-length", 0)))
    body = bytearray()
    try:
        async for chunk in request.stream():
            body += chunk
            _require_small(len(body))
    except ClientDisconnect:
        raise ApiError(HTTPStatus.BAD_REQUEST, "unreadable", "the body is cut short") from None
    return bytes(body)


def _require_small(size: int) -> None:
    if size > MAX_EVENT_BYTES:
        detail = f"the event is larger than the limit of {MAX_EVENT_BYTES:,} bytes"
        raise ApiError(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, "too_large", detail)
