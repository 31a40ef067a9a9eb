"""Whether a page gets its buttons. The events that they send go through the HTTP API."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from ipaddress import ip_address

import msgspec
from starlette.requests import Request
from starlette.responses import Response


@dataclass(frozen=True)
class Access:
    """The terms on which the view offers its buttons. By default it offers none.

    Attributes:
        admits: Whether a request has the API's token; None if the API is off.
        gateway_resets: Whether the gateway understands `vehicle.reset`.
        open_token: A token that the page is simply given, since the plant is only simulated.
    """

    admits: Callable[[Request], bool] | None = None
    gateway_resets: bool = False
    open_token: str | None = None

    async def answer(self, request: Request) -> Response:
        """Tells a page whether its token is right, before it has anything to send."""
        token = self.open_token if _is_asked_by_address(request) else None
        if self.admits is None:
            state = "off"
        else:
            has_token = "authorization" in request.headers
            state = "open" if token or (has_token and self.admits(request)) else "locked"
        body = msgspec.json.encode({"state": state, "resets": self.gateway_resets, "token": token})
        headers = {"X-Content-Type-Options": "nosniff", "Cache-Control": "no-store"}
        return Response(body, headers=headers, media_type="application/json")


def _is_asked_by_address(request: Request) -> bool:
    """Whether the request names this server as `localhost` or by an IP address.

    Under any other name it could come from another site's page, by DNS rebinding.
    """
    with suppress(ValueError):
        host = request.url.hostname or ""
        return host == "localhost" or bool(ip_address(host))
    return False
