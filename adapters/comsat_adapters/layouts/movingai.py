"""MovingAI grid maps: a node on each free cell, and lanes to its four neighbours."""

from collections.abc import Iterator

from comsat.model import limits
from comsat.model.errors import InvalidInputError
from comsat_adapters.formats.schema import convert
from comsat_adapters.formats.text import quote
from comsat_adapters.layouts.layout import Layout, Options, Point, Way

_STATIONS = "ES"  # how warehouse maps mark where goods are fetched and brought
_FREE = ".G" + _STATIONS
_WATER = "W"
_BLOCKED = "@OT" + _WATER


def read_movingai(text: str, options: Options) -> Layout:
    stripped = enumerate((line.strip() for line in text.split("\n")), 1)
    lines = ((number, line) for number, line in stripped if line and not line.startswith("#"))
    head = _read_head(lines)
    rows = _read_rows(lines, *(_dimension(head, key) for key in ("width", "height")))
    free = sum(row.count(symbol) for row in rows for symbol in _FREE)
    limits.require_at_most("free cells", free, limits.MAX_NODES)

    layout, size = Layout(has_bodies=options.has_bodies, is_grid=True), options.scale or 1.0
    for y, row in enumerate(rows):
        for x, symbol in enumerate(row):
            if symbol not in _FREE:
                continue
            name = f"x{x}y{y}"
            layout.add_point(name, Point(x * size, (len(rows) - 1 - y) * size))
            if symbol in _STATIONS:
                layout.stations.add(name)
            for other in (f"x{x - 1}y{y}", f"x{x}y{y - 1}"):
                if other in layout.points:
                    layout.ways += Way(other, name, size), Way(name, other, size)
    if options.scale is None:
        layout.warn("a grid has no unit, so a cell is taken as 1 m; set it with --scale")
    if head.get("type") == "octile":
        layout.warn("diagonal moves are left out, since two of them could cross between nodes")
    if any(_WATER in row for row in rows):
        layout.warn("water cannot be entered from land, and is taken as blocked")
    return layout


def _read_head(lines: Iterator[tuple[int, str]]) -> dict[str, str]:
    head: dict[str, str] = {}
    for _, line in lines:
        key, *values = line.lower().split()
        if key == "map":
            return head
        head[key] = " ".join(values)
    raise InvalidInputError("the line `map`, which comes before the grid, is missing")


def _dimension(head: dict[str, str], key: str) -> int:
    if key not in head:
        raise InvalidInputError(f"the line `{key}` is missing")
    return convert(head[key], int, key)


def _read_rows(lines: Iterator[tuple[int, str]], width: int, height: int) -> list[str]:
    rows = []
    for number, row in lines:
        if unknown := row.lstrip(_FREE + _BLOCKED):
            raise InvalidInputError(
                f"line {number}, column {len(row) - len(unknown) + 1}: {quote(unknown[0])} is "
                f"neither free ({_FREE}) nor blocked ({_BLOCKED})"
            )
        if len(row) != width:
            raise InvalidInputError(f"line {number}: {len(row)} cells, but `width` is {width}")
        rows.append(row)
    if len(rows) != height:
        raise InvalidInputError(f"the grid has {len(rows)} rows, but `height` is {height}")
    return rows
