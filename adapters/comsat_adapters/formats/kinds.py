"""Tells what a file describes from its content, whatever its name."""

import re
from enum import Enum

from comsat.model.errors import InvalidInputError
from comsat_adapters.formats.documents import parse_document
from comsat_adapters.formats.text import FilePath, read_text


class Kind(Enum):
    SITE = "a site file"
    BENCHMARK = "a benchmark instance"
    LIF = "a LIF layout"
    RMF = "an Open-RMF layout"
    OPENTCS = "XML, as of an openTCS layout"
    MOVINGAI = "a MovingAI layout"


_BY_KEY = {
    "lanes": Kind.SITE,
    "test_data": Kind.BENCHMARK,
    "layouts": Kind.LIF,
    "metaInformation": Kind.LIF,
    "levels": Kind.RMF,
}
_GRID_HEAD = re.compile(r"(?:\s++|#.*+)*+(?:type|height|width)[ \t]+\w", re.IGNORECASE)


def identify(path: FilePath) -> tuple[Kind | None, object]:
    """A file's kind, if it is known, and its content: parsed if JSON or YAML, else as text."""
    text = read_text(path)
    if text.lstrip().startswith("<"):
        return Kind.OPENTCS, text
    if _GRID_HEAD.match(text):
        return Kind.MOVINGAI, text
    document = parse_document(text, path)
    keys = document if isinstance(document, dict) else ()
    return next((kind for key, kind in _BY_KEY.items() if key in keys), None), document


def read_as(wanted: Kind, path: FilePath) -> object:
    """A file's content, unless it is plainly of another kind."""
    kind, content = identify(path)
    if kind not in (None, wanted):
        is_layout = kind not in (Kind.SITE, Kind.BENCHMARK)
        remedy = "; `comsat import` makes a site file of it" if is_layout else ""
        raise InvalidInputError(f"{path}: this is {kind.value}, not {wanted.value}{remedy}")
    return content
