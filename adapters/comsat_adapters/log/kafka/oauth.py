"""SASL OAUTHBEARER, with tokens from OAuth 2's client credentials grant."""

import ipaddress
import math
import ssl
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote_plus, urlsplit

import anyio
import msgspec
from aiokafka import errors
from aiokafka.abc import AbstractTokenProvider
from aiokafka.conn import OAuthAuthenticator

_REQUEST_SECONDS = 5
"""The endpoint's time to answer: half that of the Kafka request that may be waiting for it."""
_RENEWAL_SHARE = 0.8
"""The share of its life after which a token is renewed. The rest bridges an endpoint's outage."""
_ASSUMED_LIFE_SECONDS = 60.0
"""A token's life if the endpoint states none; shorter than that of any usual server."""
_REFUSALS = (400, 401, 403, 404, 405)
"""The HTTP statuses that mean wrong settings, and not an outage."""


class TokenError(errors.KafkaError):  # type: ignore[misc]
    """No token could be had. As a KafkaError, it makes aiokafka try again on a reconnect."""

    def __init__(self, cause: str, *, is_refusal: bool = False) -> None:
        super().__init__(cause)
        self.cause = cause
        self.is_refusal = is_refusal


class _Grant(msgspec.Struct):
    access_token: str
    expires_in: float = _ASSUMED_LIFE_SECONDS


class _Refusal(msgspec.Struct):
    error: str


@dataclass
class _Token:
    """An access token, with the monotonic times at which to renew it and at which it ends."""

    text: str = ""
    renew_at: float = -math.inf
    expires_at: float = -math.inf
    renewal: anyio.Lock = field(default_factory=anyio.Lock)


@dataclass(frozen=True)
class OAuth(AbstractTokenProvider):  # type: ignore[misc]
    """A client of an OAuth 2 server. All connections to Kafka share its token.

    Attributes:
        token_url: The server's token endpoint.
        client_id: Who asks for tokens.
        client_secret: That client's secret.
        scope: The scope to ask for, if the server needs one.
        sasl_extensions: Further pairs for the broker, such as Confluent's `logicalCluster`.
        tls_context: Makes the context that verifies the token endpoint.
    """

    token_url: str
    client_id: str
    client_secret: str = field(repr=False)
    scope: str | None = None
    sasl_extensions: Mapping[str, str] = field(default_factory=dict, hash=False)
    tls_context: Callable[[], ssl.SSLContext] = ssl.create_default_context
    _token: _Token = field(default_factory=_Token, init=False, repr=False, compare=False)

    async def token(self) -> str:
        async with self._token.renewal:  # or connections that open together would each ask
            return await self._current_token()

    async def _current_token(self) -> str:
        token, now = self._token, time.monotonic()
        if now >= token.renew_at:
            try:
                grant = await self._request()
            except TokenError:
                if time.monotonic() >= token.expires_at:
                    raise
            else:
                token.text = grant.access_token
                token.renew_at = now + grant.expires_in * _RENEWAL_SHARE
                token.expires_at = now + grant.expires_in
        return token.text

    def extensions(self) -> Mapping[str, str]:
        return self.sasl_extensions

    def discard_token(self) -> None:
        """Makes the next login ask for a new token, after a broker has refused this one."""
        self._token.renew_at = -math.inf

    async def _request(self) -> _Grant:
        import httpx  # a tenth of every command's start, so only for those who use OAuth

        endpoint = f"the token endpoint {self.token_url}"
        form = {"grant_type": "client_credentials"} | ({"scope": self.scope} if self.scope else {})
        login = quote_plus(self.client_id), quote_plus(self.client_secret)  # RFC 6749, 2.3.1
        try:
            async with httpx.AsyncClient(
                verify=self.tls_context(),
                timeout=_REQUEST_SECONDS,
                trust_env=not _is_loopback(self.token_url),  # a proxy has its own loopback
            ) as client:
                answer = await client.post(self.token_url, data=form, auth=login)
        except httpx.HTTPError as error:
            if "CERTIFICATE_VERIFY_FAILED" in str(error):
                cause = f"{endpoint} is not trusted; check `oauth_ca_file` ({error})"
                raise TokenError(cause, is_refusal=True) from None
            raise TokenError(f"{endpoint} cannot be reached: {str(error) or 'no answer'}") from None
        if not answer.is_success:
            told = _describe(answer.status_code, answer.content)
            raise TokenError(
                f"{endpoint} answered client {self.client_id!r} with {told}",
                is_refusal=answer.status_code in _REFUSALS or answer.is_redirect,
            )
        try:
            return msgspec.json.decode(answer.content, type=_Grant, strict=False)
        except msgspec.DecodeError as error:
            raise TokenError(f"{endpoint} gave no token: {error}", is_refusal=True) from None


def _describe(status: int, body: bytes) -> str:
    """The status and OAuth's error code. The rest of the body could quote the secret."""
    try:
        return f"{status} {msgspec.json.decode(body, type=_Refusal).error!r}"
    except msgspec.DecodeError:
        return str(status)


def _is_loopback(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


_step = OAuthAuthenticator.step


async def _step_or_fail(authenticator: OAuthAuthenticator, challenge: bytes | None) -> Any:
    if challenge:
        authenticator._sasl_oauth_token_provider.discard_token()
        raise errors.SaslAuthenticationFailed(challenge.decode(errors="replace"))
    return await _step(authenticator, challenge)


# A broker refuses a token by a challenge (RFC 7628, 3.2.2), which aiokafka 0.14 takes for success.
OAuthAuthenticator.step = _step_or_fail
