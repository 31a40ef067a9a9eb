"""The web server, and the routes that operators' tools ask for."""

import socket
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager
from typing import Protocol

import anyio
import uvicorn
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route

from comsat.model.errors import InvalidInputError
from comsat_adapters.log.tasks import task_group
from comsat_adapters.metrics import CONTENT_TYPE
from comsat_daemon.runtime.health import Health
from comsat_daemon.runtime.settings import split_address


class Scraped(Protocol):
    """The metrics of one process."""

    def render(self) -> bytes: ...


def operations_routes(health: Health, metrics: Scraped) -> list[Route]:
    def scrape(request: Request) -> Response:  # not async, so it runs in a thread
        return Response(metrics.render(), media_type=CONTENT_TYPE)

    return [
        Route("/metrics", scrape),
        _probe("/healthz", health.stalls),
        _probe("/readyz", health.problems),
    ]


def _probe(path: str, faults: Callable[[], list[str]]) -> Route:
    async def answer(request: Request) -> Response:
        found = faults()
        text = "".join(f"{line}\n" for line in found or ["ok"])
        return PlainTextResponse(text, 503 if found else 200, {"X-Content-Type-Options": "nosniff"})

    return Route(path, answer)


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Leaves signals to the command."""
        yield


@asynccontextmanager
async def serving(address: str, routes: Sequence[Route]) -> AsyncIterator[str]:
    """Serves while the block lasts, and gives the URL. Port 0 takes any free one."""
    config = uvicorn.Config(
        Starlette(routes=routes),
        lifespan="off",
        ws="none",
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_graceful_shutdown=1,
    )
    server = _Server(config)

    async def serve(listener: socket.socket) -> None:
        with anyio.CancelScope(shield=True):  # it ends by `should_exit`, closing its connections
            await server.serve([listener])

    with _listen(address) as listener:
        async with task_group() as tasks:
            tasks.start_soon(serve, listener)
            try:
                host, port = listener.getsockname()[:2]
                yield f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
            finally:
                server.should_exit = True


def _listen(address: str) -> socket.socket:
    host, port = split_address("http", address)
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except OSError as error:
        cause = str(error.strerror).partition(" (")[0]
        raise InvalidInputError(
            f"cannot listen on {address}: {cause}; choose another address with --http"
        ) from None
