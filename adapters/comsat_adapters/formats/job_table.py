"""Jobs from CSV as spreadsheets save it: a row to a task."""

import csv
import io
import logging
import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from comsat.model.errors import InvalidInputError
from comsat.model.job import Job, Task
from comsat_adapters.formats.schema import TIME_FIELDS, advice, convert, is_note, nearest
from comsat_adapters.formats.text import quote

_JOB_COLUMNS = ("eligible", "priority", "if_late")
_TASK_COLUMNS = ("node", "service", "earliest", "latest", "after")
_COLUMNS = ("job", "task", *_TASK_COLUMNS, *_JOB_COLUMNS)
_REQUIRED = ("job", "node")
_SYNONYMS = {"id": "job", "job_id": "job", "task_id": "task", "node_id": "node"}
_NUMBER_COLUMNS = ("service", "earliest", "latest", "priority")
_SEPARATORS = ",;\t|"
_HEADER_WITHIN = 20  # lines
_SECONDS_SUFFIX = re.compile(r"[(\[](s|sec|seconds)[)\]]$")
_LIST_SEPARATOR = re.compile(r"[,;|\n]")
_EITHER = re.compile(r"([+-]?[1-9]\d{0,2})([.,])(\d{3})")
_FRACTION = re.compile(r"[+-]?\d+([.,])\d+")
_DAY_NUMBER = re.compile(r"[4-6]\d{4}[.,]\d{4,}")  # 2009 to 2091, finer than a millisecond
_NONE = "-"

_log = logging.getLogger(__name__)


class Header(NamedTuple):
    """`line` counts from 1."""

    line: int
    separator: str


class _Row(NamedTuple):
    place: str
    cells: dict[str, str]


def find_header(text: str) -> Header | None:
    """The first line with a cell that names a job or node column and another known one."""
    for number, line in enumerate(text.split("\n", _HEADER_WITHIN)[:_HEADER_WITHIN], 1):
        for separator in _SEPARATORS:
            cells = line[:10_000].split(separator)
            names = {_column_name(cell.strip().strip('"')) for cell in cells}
            if len(names.intersection(_COLUMNS)) > 1 and names.intersection(_REQUIRED):
                return Header(number, separator)
    return None


def read_job_table(text: str, header: Header, where: str) -> tuple[Job, ...]:
    """A job's rows need not be adjacent. An empty `job` cell continues the job above it."""
    rows = list(_rows(text, header, where))
    _settle_numbers(rows, header.separator)
    jobs: dict[str, list[_Row]] = {}
    spellings: dict[str, str] = {}
    name = None
    for row in rows:
        if (name := row.cells.get("job", name)) is None:
            raise InvalidInputError(f"{row.place}: `job` is empty")
        # A slip in one row would split a job, and part its pick-up from its delivery.
        loosely = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        first = spellings.setdefault(loosely, name)
        if unicodedata.normalize("NFC", first) != unicodedata.normalize("NFC", name):
            raise InvalidInputError(
                f"{row.place}: job {quote(name)} differs from {quote(first)} only in case, letter "
                "width or a final point; spell them alike, or further apart"
            )
        jobs.setdefault(first, []).append(row)
    return tuple(_job(name, rows) for name, rows in jobs.items())


def _column_name(cell: str) -> str:
    name = re.sub(r"[\s-]+", "_", _SECONDS_SUFFIX.sub("", cell.strip().lower()).strip())
    return _SYNONYMS.get(name, name)


def _columns(cells: list[str], place: str) -> list[str]:
    names = [_column_name(cell) for cell in cells]
    for cell, name in zip(cells, names, strict=True):
        if name in _COLUMNS:
            if names.count(name) > 1:
                raise InvalidInputError(f"{place}: the column {name!r} is given twice")
        elif not name or is_note(name):
            continue
        elif nearest(name, _COLUMNS):
            raise InvalidInputError(
                f"{place}: unknown column {quote(cell)}; {advice(name, _COLUMNS)}"
            )
        else:
            _log.warning("%s: ignoring the unknown column %s", place, quote(cell))
    for name in _REQUIRED:
        if name not in names:
            raise InvalidInputError(f"{place}: the column {name!r} is missing")
    return names


def _rows(text: str, header: Header, where: str) -> Iterator[_Row]:
    body = io.StringIO(text.split("\n", header.line - 1)[-1])
    reader = csv.reader(body, delimiter=header.separator, skipinitialspace=True, strict=True)
    try:
        titles = next(reader)
        columns = _columns(titles, f"{where}: line {header.line}")
        for cells in reader:
            place = f"{where}: line {header.line - 1 + reader.line_num}"
            if cells == titles or (len(cells) == 1 and cells[0].startswith("#")):
                continue
            if any(cell.strip() for cell in cells[len(columns) :]):
                raise InvalidInputError(
                    f"{place}: {len(cells)} cells under {len(columns)} columns; put quotes round "
                    f"a value that contains {header.separator!r}"
                )
            stripped = zip(columns, map(str.strip, cells), strict=False)
            if known := {name: cell for name, cell in stripped if cell and name in _COLUMNS}:
                yield _Row(place, known)
    except csv.Error as error:
        line = header.line - 1 + reader.line_num
        raise InvalidInputError(f"{where}: line {line}: not valid CSV: {error}") from None


def _settle_numbers(rows: list[_Row], separator: str) -> None:
    """Rewrites cells such as 1.500 and 1,500 by the decimal mark that the other cells show."""
    numbers = [(row, column) for row in rows for column in _NUMBER_COLUMNS if column in row.cells]
    marks = {
        found[1]
        for row, column in numbers
        if (found := _FRACTION.fullmatch(cell := row.cells[column])) and not _EITHER.fullmatch(cell)
    }
    for row, column in numbers:
        cell = row.cells[column]
        if column in TIME_FIELDS and _DAY_NUMBER.fullmatch(cell):
            raise InvalidInputError(
                f"{row.place}: {column}: {quote(cell)} looks like a spreadsheet's day number; "
                "write a date and time with an offset, or seconds with at most three decimals"
            )
        if not (found := _EITHER.fullmatch(cell)):
            continue
        whole, mark, rest = found.groups()
        if len(marks) == 1:
            row.cells[column] = f"{whole}.{rest}" if mark in marks else whole + rest
        elif separator == ";" and mark == ",":  # semicolons are used where a comma is the mark
            row.cells[column] = f"{whole}.{rest}"
        elif separator == ";":
            raise InvalidInputError(
                f"{row.place}: {column}: {cell!r} is ambiguous; "
                f"write {whole}{rest} or {whole},{rest}"
            )


def _job(name: str, rows: list[_Row]) -> Job:
    fields: dict[str, object] = {"id": name}
    for column in _JOB_COLUMNS:
        given = [row for row in rows if column in row.cells]
        for row in given:
            value = _value(row, column)
            if fields.setdefault(column, value) != value:
                raise InvalidInputError(
                    f"{row.place}: {column}: {quote(row.cells[column])} differs from "
                    f"{quote(given[0].cells[column])} in an earlier row of job {quote(name)}"
                )
    fields["tasks"] = [_task(number, row) for number, row in enumerate(rows, 1)]
    return convert(fields, Job, f"{rows[0].place}: job {quote(name)}")


def _task(number: int, row: _Row) -> Task:
    fields = {column: _value(row, column) for column in _TASK_COLUMNS if column in row.cells}
    return convert(fields | {"id": row.cells.get("task", number)}, Task, row.place)


def _value(row: _Row, column: str) -> object:
    cell = row.cells[column]
    if column not in ("eligible", "after"):
        return cell
    names = (name.strip() for name in _LIST_SEPARATOR.split(cell))
    return [name for name in names if name not in ("", _NONE)]
