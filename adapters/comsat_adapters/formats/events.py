"""Events from a record's bytes or from a file. What cannot be taken becomes a `Rejection`."""

import base64
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import tzinfo
from functools import partial
from itertools import chain
from typing import get_args

import msgspec

from comsat.model import limits
from comsat.model.errors import InvalidInputError
from comsat.model.events import Event, QuoteRequested, Received, Rejection, RejectionReason
from comsat.model.job import Job
from comsat_adapters.formats.job_doubts import doubts_about_booking, doubts_about_job
from comsat_adapters.formats.json_text import nests_too_deep, parse_json, split_values
from comsat_adapters.formats.scalars import as_text
from comsat_adapters.formats.schema import convert
from comsat_adapters.formats.spelling import advice
from comsat_adapters.formats.text import FilePath, located, quote, read_lines
from comsat_adapters.formats.times import as_time

MAX_QUOTED_CHARACTERS = 64 * 1024
"""Of a rejected text. JSON spends at most 6 bytes on each, so a dead letter stays under 1 MiB."""
MAX_DETAIL_CHARACTERS = 2_000

_DECODER: msgspec.json.Decoder[Event] = msgspec.json.Decoder(Event)
_TYPES: dict[str, type[Event]] = {kind.__struct_config__.tag: kind for kind in get_args(Event)}
_OWN_ID = re.compile(r'\s*\{[^{\[]*?"id"\s*:\s*("(?:[^"\\]|\\.)*+"|-?\d++(?=\s*[,}]))')
_NO_EVENT = ("#", "//", "```")
_SEVERAL_LINES = re.compile(r"\[\s*(\{.*)?|\{")


def read_event(
    raw: bytes | None, received_at: float | None = None, zone: tzinfo | None = None
) -> Received | Rejection:
    """Never raises. An event with no `time`, as CloudEvents allows, takes `received_at`.

    A time that has no offset is in `zone`, which is `zone_of` the site.
    """
    if not raw:
        return Rejection("unreadable", "the record is empty", "")
    if len(raw) > limits.MAX_EVENT_BYTES:
        detail = f"{len(raw):,} bytes are more than the limit of {limits.MAX_EVENT_BYTES:,}"
        return _reject("too_large", detail, _escaped(raw))
    try:
        text = raw.decode()
    except UnicodeDecodeError as error:
        detail = f"not UTF-8: byte 0x{raw[error.start]:02X} at offset {error.start}"
        return _reject("unreadable", detail, _escaped(raw))
    if nests_too_deep(text):
        detail = f"nested deeper than the limit of {limits.MAX_NESTING} levels"
        return _reject("too_large", detail, text)
    try:
        return _received(_DECODER.decode(raw), text)
    except (msgspec.MsgspecError, ValueError, OverflowError):
        return _read_forgivingly(text, received_at, zone)


def read_events(path: FilePath, zone: tzinfo | None = None) -> Iterator[Received | Rejection]:
    """The events of a file: one to a line, or a JSON list. A rejection's detail names the line."""
    for place, text in _records(path):
        entry = read_event(text.encode(errors="surrogateescape"), zone=zone)
        if isinstance(entry, Rejection):
            entry = msgspec.structs.replace(entry, detail=f"{place}: {entry.detail}")
        yield entry


def _records(path: FilePath) -> Iterator[tuple[str, str]]:
    # A byte-order mark in mid-file is left by joining files.
    stripped = ((n, line.lstrip("\ufeff").strip()) for n, line in read_lines(path))
    lines = ((n, line) for n, line in stripped if line and not line.startswith(_NO_EVENT))
    first = next(lines, None)
    if first is None:
        return
    numbered = chain([first], lines)
    if _SEVERAL_LINES.fullmatch(first[1]):
        kept = list(numbered)
        events = split_values("\n".join(line for _, line in kept))
        if events is not None:
            yield from ((f"event {n}", event) for n, event in enumerate(events, 1))
            return
        numbered = chain(kept)
    yield from ((f"line {n}", line) for n, line in numbered)


def _read_forgivingly(
    text: str, received_at: float | None, zone: tzinfo | None
) -> Received | Rejection:
    try:
        document = parse_json(text.lstrip("\ufeff"))
    except InvalidInputError as error:
        return _reject("unreadable", str(error), text)
    if not isinstance(document, dict):
        return _reject("invalid", f"an event is a JSON object, but this is {quote(document)}", text)
    try:
        return _received(_to_event(document, received_at, zone), text, document)
    except InvalidInputError as error:
        rejection = _reject("invalid", str(error), text, document.get("id"))
        return msgspec.structs.replace(rejection, source=_source(document))


def _received(event: Event, text: str, document: object = None) -> Received:
    warnings: tuple[str, ...] = ()
    if isinstance(event.data, Job) and isinstance(document := document or parse_json(text), dict):
        warnings = doubts_about_job(document["data"])
        if not isinstance(event, QuoteRequested):
            warnings = (*doubts_about_booking(document), *warnings)
    return Received(event, text[:MAX_QUOTED_CHARACTERS], warnings)


def _source(document: dict[str, object]) -> str | None:
    with suppress(InvalidInputError):
        return as_text(document.get("source"))[:MAX_DETAIL_CHARACTERS]
    return None


def _to_event(document: dict[str, object], received_at: float | None, zone: tzinfo | None) -> Event:
    if "type" not in document:
        raise InvalidInputError("`type` is missing")
    with located("type"):
        name = as_text(document["type"])
        if name not in _TYPES:
            raise InvalidInputError(f"{quote(name)} is unknown; {advice(name, _TYPES)}")
    if document.get("time") is None and received_at is not None:
        document["time"] = received_at
    if "data" not in document and "data_base64" in document:  # CloudEvents' form for bytes
        with located("data_base64"):
            encoded = _from_base64(as_text(document["data_base64"]))
        with located("data"):  # the name that its sender knows, if it came in binary mode
            document["data"] = parse_json(_from_utf8(encoded))
    read_time = partial(as_time, zone=zone)
    return convert(document, _TYPES[name], "", unknown="ignore", read_time=read_time)


def _from_base64(encoded: str) -> bytes:
    try:
        return base64.b64decode(encoded, validate=True)
    except ValueError:
        raise InvalidInputError("is not Base64") from None


def _from_utf8(encoded: bytes) -> str:
    try:
        return encoded.decode()
    except UnicodeDecodeError:
        raise InvalidInputError("is not UTF-8 text") from None


def _escaped(raw: bytes) -> str:
    return raw[: limits.MAX_EVENT_BYTES].decode(errors="backslashreplace")


def _reject(reason: RejectionReason, detail: str, text: str, event: object = None) -> Rejection:
    text, name = text[:MAX_QUOTED_CHARACTERS], None
    with suppress(InvalidInputError):
        if event is None and (found := _OWN_ID.match(text[: 8 * limits.MAX_ID_LENGTH])):
            event = parse_json(found[1])
        limits.require_id("id", as_text(event))
        name = as_text(event)
    return Rejection(reason, detail[:MAX_DETAIL_CHARACTERS], text, name)
