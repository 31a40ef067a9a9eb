"""CloudEvents in binary mode, where headers carry the envelope and the body is only `data`."""

import base64
import codecs
import re
from collections.abc import Iterable
from urllib.parse import unquote

import msgspec

_ATTRIBUTES = ("id", "source", "type", "time")
_ENVELOPES = ({"id", "type", "data"}, {"id", "type", "data_base64"})
_QUOTED = re.compile(r'"((?:[^"\\]|\\.)*+)"')
_OBJECT = msgspec.json.Decoder(dict[str, msgspec.Raw])

Headers = Iterable[tuple[str, bytes | None]]


def from_kafka(value: bytes | None, headers: Headers) -> bytes | None:
    """A record's event as the one JSON document that `read_event` takes, in either mode."""
    return _structured(value, _attributes(headers, "ce_"))


def from_http(body: bytes, headers: Headers) -> bytes | None:
    """Like `from_kafka`, for an HTTP request, whose headers may be quoted and percent-encoded."""
    attributes = _attributes(headers, "ce-")
    return _structured(body, {name: _decoded(text) for name, text in attributes.items()})


def _decoded(header: str) -> str:
    """As CloudEvents' HTTP binding says: first the quotes and their escapes, then the percents."""
    if quoted := _QUOTED.fullmatch(header):
        header = re.sub(r"\\(.)", r"\1", quoted[1])
    return unquote(header)


def _attributes(headers: Headers, prefix: str) -> dict[str, str]:
    found = {name.lower(): value for name, value in headers}
    return {
        name: value.decode(errors="backslashreplace")
        for name in _ATTRIBUTES
        if (value := found.get(prefix + name)) is not None
    }


def around(data: bytes, attributes: dict[str, str]) -> bytes:
    """The event with these attributes and this `data`, whatever that holds."""
    data = data.removeprefix(codecs.BOM_UTF8)
    return _event(attributes, data, is_object=_keys(data) is not None)


def _structured(body: bytes | None, attributes: dict[str, str]) -> bytes | None:
    if not attributes:
        return body
    body = (body or b"").removeprefix(codecs.BOM_UTF8)
    keys = _keys(body)
    if keys and any(keys >= envelope for envelope in _ENVELOPES):
        return body  # a whole event, whose producer repeats its attributes in headers
    return _event(attributes, body, is_object=keys is not None)


def _keys(body: bytes) -> set[str] | None:
    """None unless the body is one JSON object."""
    try:
        return set(_OBJECT.decode(body))
    except (ValueError, RecursionError):
        return None


def _event(attributes: dict[str, str], data: bytes, *, is_object: bool) -> bytes:
    if is_object:
        return msgspec.json.encode(attributes | {"data": msgspec.Raw(data)})
    # `read_event` says what is wrong with it, and a dead letter keeps every byte.
    encoded = {"data_base64": base64.b64encode(data).decode()} if data else {}
    return msgspec.json.encode(attributes | encoded)
