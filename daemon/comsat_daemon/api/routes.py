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
from comsat.model.site import Site
from comsat_adapters.formats import binary_events
from comsat_adapters.formats.spelling import nearest
from comsat_adapters.log.interface import Log
from comsat_adapters.log.tasks import task_group
from comsat_adapters.metrics.service import ServiceMetrics
from comsat_daemon.api.intake import Intake
from comsat_daemon.api.job_index import JobIndex
from comsat_daemon.api.problems import ApiError

# Matched before decoding, which Starlette's routes are not, since an id may hold a slash (%2F).
_EVENTS = re.compile(r"/api/sites/([^/]+)/events")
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


class Accepted(Struct, frozen=True):
    """Kafka has the event with this `id`. The scheduler may still reject it."""

    id: str


class Api:
    """The HTTP API. Its `routes` work while `run` runs; without a `token` they refuse all."""

    def __init__(
        self, log: Log, sites: Mapping[str, Site], token: str | None, metrics: ServiceMetrics
    ) -> None:
        self._sites = sites
        self._token_digest = _digest(token) if token else None
        self._metrics = metrics
        self._intake = Intake(log)
        self._jobs = JobIndex(log, sites)
        self.routes = [Route("/api/sites/{rest:any_path}", self._answer, methods=list(HTTPMethod))]

    async def run(self) -> None:
        if self._token_digest is not None:
            async with task_group() as tasks:
                tasks.start_soon(self._intake.run)
                tasks.start_soon(self._jobs.run)

    def admits(self, request: Request) -> bool:
        """Whether a request to the view has the token. A wrong one counts in the API's metrics."""
        try:
            self._authorize(request)
        except ApiError as error:
            self._metrics.request_answered(error.status)
            return False
        return True

    async def _answer(self, request: Request) -> Response:
        try:
            self._authorize(request)
            status, body = await self._serve(request)
        except ApiError as error:
            status, body = error.status, error.problem
        self._metrics.request_answered(status)
        headers = _ALWAYS | _HEADERS.get(status, {})
        return Response(msgspec.json.encode(body), status, headers, "application/json")

    def _authorize(self, request: Request) -> None:
        if self._token_digest is None:
            detail = "the API is off; the daemon needs the setting `api_token`"
            raise ApiError(HTTPStatus.FORBIDDEN, "disabled", detail)
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        # Digests have one length, so the time that this takes shows nothing of the token.
        is_right = hmac.compare_digest(_digest(token.strip()), self._token_digest)
        if not is_right or scheme.lower() != "bearer":
            detail = "send the header `Authorization: Bearer TOKEN`, with the daemon's `api_token`"
            raise ApiError(HTTPStatus.UNAUTHORIZED, "unauthorized", detail)

    async def _serve(self, request: Request) -> tuple[HTTPStatus, Struct]:
        path = request.scope["raw_path"].decode(errors="replace")
        if request.method == "POST" and (found := _EVENTS.fullmatch(path)):
            site = self._site(found[1])
            headers = [(name.decode("latin-1"), value) for name, value in request.headers.raw]
            raw = binary_events.from_http(await _body(request), headers)
            _require_small(len(raw or b""))
            return HTTPStatus.ACCEPTED, Accepted((await self._intake.submit(site, raw)).id)
        if request.method in ("GET", "HEAD") and (found := _JOB.fullmatch(path)):
            return HTTPStatus.OK, self._jobs.status(self._site(found[1]).id, unquote(found[2]))
        detail = "the routes are POST /api/sites/SITE/events and GET /api/sites/SITE/jobs/JOB"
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
