"""Site files: reading and writing."""

import json
import re

import msgspec

from comsat.model import limits
from comsat.model.site import Site
from comsat_adapters.formats.kinds import Kind, read_as
from comsat_adapters.formats.schema import convert
from comsat_adapters.formats.site_shorthand import spell_out
from comsat_adapters.formats.text import FilePath, located
from comsat_adapters.formats.times import zone_of

_BARE = re.compile(r"(?!(?i:y|n|yes|no|on|off|true|false|null)$)[A-Za-z_][A-Za-z0-9_./-]*")
_MOST = {
    "nodes": limits.MAX_NODES,
    "lanes": limits.MAX_LANES,
    "vehicles": limits.MAX_VEHICLES,
    "zones": limits.MAX_NODES,
}


def load_site(path: FilePath) -> Site:
    """Reads a site from JSON or YAML, or raises InvalidInputError naming file, field and cause."""
    return to_site(read_as(Kind.SITE, path), path)


def to_site(document: object, path: FilePath) -> Site:
    with located(path):
        for key, most in _MOST.items():  # before the work of converting them
            if isinstance(document, dict) and isinstance(items := document.get(key), list):
                limits.require_at_most(key, len(items), most)
        document = spell_out(document)
    site = convert(document, Site, str(path), unknown="warn")
    with located(path):
        zone_of(site)
    return site


def dump_site(site: Site, *, as_json: bool = False) -> str:
    """A site file with one node, lane, vehicle or zone to a line, so that it edits well."""
    entries = []
    for key, value in msgspec.to_builtins(site).items():
        if not value or not isinstance(value, list | tuple):
            entries.append(f'  "{key}": {_json(value)}' if as_json else f"{key}: {_yaml(value)}")
        elif as_json:
            items = ",\n".join(f"    {_json(item)}" for item in value)
            entries.append(f'  "{key}": [\n{items}\n  ]')
        else:
            entries.append("\n".join([f"{key}:", *(f"  - {_yaml(item)}" for item in value)]))
    return "{\n" + ",\n".join(entries) + "\n}\n" if as_json else "\n".join(entries) + "\n"


def _json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _key(key: str) -> str:
    return key if key == "y" else _yaml(key)  # only as a value could `y` be read as true


def _yaml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_key(key)}: {_yaml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_yaml, value))}]"
    if isinstance(value, str):
        if _BARE.fullmatch(value):
            return value
        escaped = (c if c.isprintable() else f"\\U{ord(c):08x}" for c in _json(value))
        return "".join(escaped)
    return _json(value).removesuffix(".0")
