"""A JSON or YAML file as plain values, whichever of the two it holds."""

import re
from pathlib import Path

from comsat.model.errors import InvalidInputError
from comsat_adapters.formats.json_text import parse_json
from comsat_adapters.formats.text import FilePath, located, read_text
from comsat_adapters.formats.yaml_text import parse_yaml

MAX_VALUES = 8_000_000
"""Enough for a site with the most nodes and lanes. Parsed, they take up to 1.5 GB."""

_JSON_START = re.compile(r"\s*(?:[{\[]|/[/*])")


def read_document(path: FilePath) -> object:
    """Mappings, lists and scalars, to be given to `convert`: YAML's scalars are still text."""
    return parse_document(read_text(path), path)


def require_bounded(text: str) -> None:
    """Refuses a text that is too big to parse, by the marks that stand before or between values."""
    if text.count(",") + text.count("- ") + text.count("[") > MAX_VALUES or (
        text.count(":") + text.count("{") > MAX_VALUES
    ):
        raise InvalidInputError(f"the file has over {MAX_VALUES:,} values, the limit")


def parse_document(text: str, path: FilePath) -> object:
    with located(path):
        require_bounded(text)
        if not _JSON_START.match(text):
            return parse_yaml(text)
        try:
            return parse_json(text, edited=True)
        except InvalidInputError:
            # YAML would make some sense of broken JSON, such as a decimal comma, and hide it.
            if Path(path).suffix.lower() not in (".yaml", ".yml"):
                raise
            return parse_yaml(text)
