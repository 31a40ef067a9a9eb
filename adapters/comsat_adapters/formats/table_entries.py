"""The rows of a table that hold data, without the units, totals and remarks that people add."""

import logging
import re
from collections.abc import Iterator, Sequence

from comsat.model import limits
from comsat_adapters.formats.columns import IN_SECONDS
from comsat_adapters.formats.table import (
    FAILED_FORMULA,
    Entry,
    Row,
    StoredNumber,
    Table,
    Uncalculated,
)
from comsat_adapters.formats.text import quote

_MOST_ROWS = limits.MAX_OPEN_JOBS * (limits.MAX_TASKS_PER_JOB + 1)
_PLACES = ("node", "from", "to")
_NO_UNIT = re.compile(r"-|[(\[].*[)\]]|\w*/h|per hour")
_TIME_UNIT = re.compile(
    r"[(\[]?(?:in )?(?:"
    r"s|se[ck]s?\.?|seconds?|sekunden|date|time|[ymdhs]+(?:[-/.: ][ymdhs]+)+"
    r"|(?P<not_seconds>ms|min\.?|mins|minute[ns]?|h|hrs?|hours?|std\.?|stunden)"
    r")[)\]]?",
    re.IGNORECASE,
)
TOTAL = re.compile(
    r"((grand |sub-? ?)?total[es]?|sum|summa|(gesamt|zwischen)?summe|gesamt(ergebnis)?|somme|totaal"
    r"|suma|razem|celkem|итого|合計|合计|总计|합계):?",
    re.IGNORECASE,
)

_log = logging.getLogger(__name__)


def read_entries(table: Table, columns: Sequence[str | None]) -> Iterator[Entry]:
    """Each row of data. `columns` has the meaning of each column, or None to pass it over."""
    for count, row in enumerate(table.rows):
        number, cells = row
        if count == _MOST_ROWS:
            raise table.refusal(number, f"more rows than the limit of {_MOST_ROWS:,}")
        if cells == table.header.cells or (len(cells) == 1 and cells[0].startswith("#")):
            continue
        if table.separator and any(cell.strip() for cell in cells[len(columns) :]):
            raise table.refusal(
                number,
                f"{len(cells)} cells under {len(columns)} columns; put quotes round a value that "
                f"contains {table.separator!r}",
            )
        stripped = zip(columns, map(_stripped, cells), strict=False)
        entry = Entry(number, {column: cell for column, cell in stripped if column and cell})
        if not entry.cells:
            continue
        if count == 0 and _has_units(entry):
            _require_seconds(table, entry)
            _log.warning("%s %d: skipping a row of units", table.place, number)
        elif _has_totals(row, entry, columns):
            _log.warning("%s %d: skipping a row of totals", table.place, number)
        else:
            _require_results(table, row, columns)
            yield entry


def _stripped(cell: str) -> str:
    return cell if isinstance(cell, StoredNumber) else cell.strip()


def _has_units(entry: Entry) -> bool:
    timed = [column for column in IN_SECONDS if _TIME_UNIT.fullmatch(entry.cells.get(column, ""))]
    others = (cell for column, cell in entry.cells.items() if column not in timed)
    return all(_NO_UNIT.fullmatch(cell) if timed else cell == "-" for cell in others)


def _require_seconds(table: Table, units: Entry) -> None:
    for column in IN_SECONDS:
        unit = _TIME_UNIT.fullmatch(units.cells.get(column, ""))
        if unit and unit["not_seconds"]:
            cause = f"{column}: the unit {quote(unit[0])} is not seconds; convert its numbers"
            raise table.refusal(units.number, cause)


def _has_totals(row: Row, entry: Entry, columns: Sequence[str | None]) -> bool:
    """Whether a row has a label such as `Total`, lacks a place, and names no other."""
    places = [entry.cells.get(column) for column in columns if column in _PLACES]
    if all(places) or not all(TOTAL.fullmatch(place) for place in places if place):
        return False
    return any(TOTAL.fullmatch(cell.strip()) for cell in row.cells)


def _require_results(table: Table, row: Row, columns: Sequence[str | None]) -> None:
    for column, cell in zip(columns, row.cells, strict=False):
        if column and isinstance(cell, Uncalculated):
            raise table.refusal(
                row.number,
                f"{column}: the formula {quote(cell)} has not been calculated; open the workbook "
                "in a spreadsheet, and save it",
            )
        if column and FAILED_FORMULA.fullmatch(cell.strip()):
            raise table.refusal(row.number, f"{cell.strip()} is left by a formula that has failed")
