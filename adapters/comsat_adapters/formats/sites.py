"""Site files: reading, writing, and what is legal in one but probably not meant."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator

import msgspec
import networkx as nx

from comsat.model import limits
from comsat.model.site import Lane, Site
from comsat_adapters.formats.kinds import Kind, read_as
from comsat_adapters.formats.schema import convert
from comsat_adapters.formats.text import FilePath, located, some_of

_BARE = re.compile(r"(?!(?i:y|n|yes|no|on|off|true|false|null)$)[A-Za-z_][A-Za-z0-9_./-]*")
_MOST = {"nodes": limits.MAX_NODES, "lanes": limits.MAX_LANES, "vehicles": limits.MAX_VEHICLES}


def load_site(path: FilePath) -> Site:
    """Reads a site from JSON or YAML, or raises InvalidInputError naming file, field and cause."""
    return to_site(read_as(Kind.SITE, path), path)


def to_site(document: object, path: FilePath) -> Site:
    with located(path):
        for key, most in _MOST.items():  # before the work of converting them
            if isinstance(document, dict) and isinstance(items := document.get(key), list):
                limits.require_at_most(key, len(items), most)
    return convert(document, Site, str(path), unknown="warn")


def dump_site(site: Site, *, as_json: bool = False) -> str:
    """A site file with one node, lane or vehicle to a line, so that it edits and compares well."""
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


def site_warnings(site: Site) -> list[str]:
    """What would make jobs on a valid site fail, in words for its owner."""
    return list(_warnings(site))


def lane_graph(nodes: Iterable[str], lanes: Iterable[Lane]) -> nx.DiGraph[str]:
    graph: nx.DiGraph[str] = nx.DiGraph()
    graph.add_nodes_from(nodes)
    for lane in lanes:
        graph.add_edge(lane.source, lane.target, length=lane.length)
        if not lane.one_way:
            graph.add_edge(lane.target, lane.source, length=lane.length)
    return graph


def connected_parts(graph: nx.DiGraph[str]) -> list[set[str]]:
    """The sets of nodes within which a vehicle can go anywhere and return, largest first."""
    return sorted(nx.strongly_connected_components(graph), key=len, reverse=True)


def _warnings(site: Site) -> Iterator[str]:
    if not site.vehicles:
        yield "the site has no vehicles, so every job will be rejected"
    parts = connected_parts(lane_graph((node.id for node in site.nodes), site.lanes))
    if len(parts) > 1:
        outside = [node.id for node in site.nodes if node.id not in parts[0]]
        yield (
            "the layout is not strongly connected: there is no way there and back between its "
            f"largest part ({len(parts[0]):,} of {len(site.nodes):,} nodes) and "
            f"{some_of(outside)}; a job that no vehicle can reach and return from is rejected"
        )
        dead_ends = {node for part in parts if len(part) == 1 for node in part}
        if stuck := [vehicle.id for vehicle in site.vehicles if vehicle.depot in dead_ends]:
            yield f"vehicles that cannot leave their depot and return to it: {some_of(stuck)}"


def _json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _yaml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_yaml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, str):
        if _BARE.fullmatch(value):
            return value
        escaped = (c if c.isprintable() else f"\\U{ord(c):08x}" for c in _json(value))
        return "".join(escaped)
    return _json(value).removesuffix(".0")
