"""Tables of transports an hour: a flow to a row, or a matrix of origins by destinations."""

import logging
import re
from collections.abc import Iterator, Sequence
from functools import partial

from msgspec import Struct

from comsat.model import limits
from comsat.model.errors import InvalidInputError
from comsat.model.site import Site
from comsat_adapters.formats import table_entries
from comsat_adapters.formats.columns import known_columns, plain_names
from comsat_adapters.formats.csv_text import find_table
from comsat_adapters.formats.job_table import cell_value
from comsat_adapters.formats.node_names import NodeNames
from comsat_adapters.formats.schema import convert
from comsat_adapters.formats.table import Entry, Table
from comsat_adapters.formats.table_conventions import settle_decimal_marks
from comsat_adapters.formats.text import WORKBOOK_MARKS, FilePath, open_bytes, quote, whole_text
from comsat_adapters.formats.workbook import open_table

MAX_PER_HOUR = 100_000

_NO_HEADER = (
    "no header row names the columns `from`, `to` and `per_hour`, or the site's stations as the "
    "columns of a matrix"
)
_COLUMNS = "from", "to", "per_hour", "service", "eligible", "priority"
_PER = r"(.*[_(\[])?(per|an?|pro|je|par)_?{0}|.*/_?{0}"
_HOURLY = re.compile(rf"({_PER.format('(h|hr|hour|std|stunde|heure)')})[.)\]]*|hourly.*")
_NOT_HOURLY = re.compile(rf"({_PER.format('(s|min|minute|shift|d|day|week|month|year)')})[)\]]?")
_RATE_WORDS = "rate", "flow", "frequency"
_NOTHING = re.compile(r"[-\u2013\u2014xX]")  # as people mark a matrix's empty cells
_NUMBER = re.compile(r"[-+]?[\d.,' ]+")
_FROM = re.compile(r"\W*from\b", re.IGNORECASE)
_TO_BEFORE_FROM = re.compile(r"\W*to\W+from\W*", re.IGNORECASE)

_log = logging.getLogger(__name__)


class Flow(Struct, frozen=True, rename={"source": "from", "target": "to"}):
    """So many transports an hour. Each takes `service` seconds to pick up, and again to drop."""

    source: str
    target: str
    per_hour: float
    service: float = 0.0
    eligible: tuple[str, ...] | None = None
    priority: int = 0

    def __post_init__(self) -> None:
        limits.require_between("per_hour", self.per_hour, 0, MAX_PER_HOUR)
        limits.require_between("service", self.service, 0)
        limits.require_between("priority", self.priority, -limits.MAX_QUANTITY)
        for name in self.eligible or ():
            limits.require_id("eligible", name)
        if self.per_hour and self.source == self.target:
            raise InvalidInputError(f"the flow leads from {quote(self.source)} to itself")


def load_flows(path: FilePath, site: Site, service: float | None = None) -> list[Flow]:
    """The flows of a CSV file or a workbook. `service` is for those that give none."""
    limits.require_between("--service", service or 0, 0)
    nodes = NodeNames(site)
    is_header = partial(_is_header, nodes)
    with open_bytes(path) as file:
        if file.peek().startswith(WORKBOOK_MARKS):
            with open_table(file, path, is_header, _NO_HEADER) as table:
                flows = _flows(table, nodes, service)
        elif found := find_table(whole_text(file, path, nodes.ids), path, is_header):
            flows = _flows(found, nodes, service)
        else:
            raise InvalidInputError(f"{path}: {_NO_HEADER}")
    if not flows:
        raise InvalidInputError(f"{path}: the table has no flow above 0")
    return flows


def _is_header(nodes: NodeNames, cells: Sequence[str]) -> bool:
    return _names_both_ends(cells) or _corner(nodes, cells) is not None


def _names_both_ends(cells: Sequence[str]) -> bool:
    return {"from", "to"} <= set(plain_names(cells))


def _corner(nodes: NodeNames, cells: Sequence[str]) -> int | None:
    """The column of a matrix's origins, if at least half of the other titles are nodes."""
    filled = {index: nodes.has(cell.strip()) for index, cell in enumerate(cells) if cell.strip()}
    first = min(filled, default=0)
    titled = (index for index in filled if not filled[index] and _FROM.match(cells[index]))
    corner = next(titled, first - filled.get(first, False))
    titles = [is_node for index, is_node in filled.items() if index != corner]
    return corner if corner >= 0 and 2 * sum(titles) >= len(titles) > 0 else None


def _flows(table: Table, nodes: NodeNames, service: float | None) -> list[Flow]:
    is_list = _names_both_ends(table.header.cells)
    entries = list(_rows(table) if is_list else _cells_of_matrix(table, nodes))
    settle_decimal_marks(table, entries, ("per_hour", "service"))
    flows, untimed = [], []
    for entry in entries:
        place = f"{table.place} {entry.number}"
        for column in _COLUMNS[:3]:
            if column not in entry.cells:
                raise table.refusal(entry.number, f"`{column}` is empty")
        fields = {"service": service or 0} | {c: cell_value(entry, c) for c in entry.cells}
        fields |= {end: nodes.id_of(entry.cells[end], place) for end in ("from", "to")}
        place += "" if is_list else f", to {quote(entry.cells['to'])}"
        if (flow := convert(fields, Flow, place)).per_hour:
            flows.append(flow)
            untimed += [entry.number] * ("service" not in entry.cells)
    if untimed and service is None:
        doubt = "no `service` is given, so picking up and dropping take no time; --service sets it"
        _log.warning("%s %d: %s", table.place, untimed[0], doubt)
    return flows


def _rows(table: Table) -> Iterator[Entry]:
    names = [
        "per_hour" if _HOURLY.fullmatch(name) else name for name in plain_names(table.header.cells)
    ]
    if "per_hour" not in names:
        for title, name in zip(table.header.cells, names, strict=True):
            if _NOT_HOURLY.fullmatch(name):
                cause = f"the column {quote(title)} is not per hour; convert its numbers"
                raise table.refusal(table.header.number, f"{cause}, and call it 'per_hour'")
        names = ["per_hour" if name in _RATE_WORDS else name for name in names]
    columns = known_columns(table, names, _COLUMNS, required=_COLUMNS[:3])
    return table_entries.read_entries(table, columns)


def _cells_of_matrix(table: Table, nodes: NodeNames) -> Iterator[Entry]:
    """An entry like a row's for each cell that is filled."""
    number, titles = table.header.number, [title.strip() for title in table.header.cells]
    corner = _corner(nodes, titles) or 0
    if _TO_BEFORE_FROM.fullmatch(titles[corner]):
        cause = (
            "each row is read as an origin; if that is right, write 'from / to', or else transpose"
        )
        raise table.refusal(number, f"{quote(titles[corner])}: {cause}")
    columns = ["from" if n == corner else f"column {n + 1}" for n in range(len(titles))]
    targets = dict(zip(columns, titles, strict=True))
    seen: set[str] = set()
    for title in filter(nodes.has, titles):
        if (node := nodes.id_of(title, f"{table.place} {number}")) in seen:
            raise table.refusal(number, f"the column {quote(title)} is given twice")
        seen.add(node)

    def is_total(title: str) -> bool:
        return table_entries.TOTAL.fullmatch(title) is not None and not nodes.has(title)

    origins: dict[str, int] = {}
    for number, cells in table_entries.read_entries(table, columns):
        origin = cells.pop("from", "")
        if is_total(origin):
            continue
        if not origin:
            raise table.refusal(number, "the row names no origin")
        node = nodes.id_of(origin, f"{table.place} {number}")
        if (earlier := origins.setdefault(node, number)) != number:
            raise table.refusal(number, f"{quote(origin)} is also the origin of row {earlier}")
        for column, cell in cells.items():
            title = targets[column]
            if _NOTHING.fullmatch(cell) or is_total(title):
                continue
            # A column of remarks is passed over, but no number is: its station may be misspelt.
            if not nodes.has(title) and _NUMBER.fullmatch(cell):
                if not title:
                    raise table.refusal(number, f"{quote(cell)} is in a column with no title")
                nodes.id_of(title, f"{table.place} {table.header.number}")
            if nodes.has(title):
                yield Entry(number, {"from": origin, "to": title, "per_hour": cell})
