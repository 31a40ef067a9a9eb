"""Jobs from CSV as spreadsheets save it: a row to a task."""

import csv
import io
import logging
import re
from collections.abc import Iterator
from typing import NamedTuple

from comsat.model.errors import InvalidInputError
from comsat.model.job import Job, Task
from comsat_adapters.formats.schema import advice, convert, is_note, nearest
from comsat_adapters.formats.text import quote

_JOB_COLUMNS = ("eligible", "priority", "if_late")
_TASK_COLUMNS = ("node", "service", "earliest", "latest", "after")
_COLUMNS = ("job", "task", *_TASK_COLUMNS, *_JOB_COLUMNS)
_REQUIRED = ("job", "node")
_SYNONYMS = {"id": "job", "job_id": "job", "task_id": "task", "node_id": "node"}
_NUMBER_COLUMNS = ("service", "earliest", "latest", "priority")
_SEPARATORS = ",;\t|"
_LINES_BEFORE_HEADER = 20
_SECONDS_SUFFIX = re.compile(r"\s*[(\[](s|sec|seconds)[)\]]$")
_LIST_SEPARATOR = re.compile(r"\s*[,;|\n]\s*")
_THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9]\d{0,2}\.\d{3}")
_NO_TASKS = "-"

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
    for number, line in enumerate(text.split("\n", _LINES_BEFORE_HEADER)[:-1] or [text], 1):
        for separator in _SEPARATORS:
            cells = line[:10_000].split(separator)
            names = {_column_name(cell.strip().strip('"')) for cell in cells}
            if len(names.intersection(_COLUMNS)) > 1 and names.intersection(_REQUIRED):
                return Header(number, separator)
    return None


def read_job_table(text: str, header: Header, where: str) -> tuple[Job, ...]:
    """A job's rows need not be adjacent. An empty `job` cell continues the job above it."""
    jobs: dict[str, list[_Row]] = {}
    name = None
    for row in _rows(text, header, where):
        if (name := row.cells.get("job", name)) is None:
            raise InvalidInputError(f"{row.place}: `job` is empty")
        jobs.setdefault(name, []).append(row)
    return tuple(_job(name, rows) for name, rows in jobs.items())


def _column_name(cell: str) -> str:
    name = re.sub(r"[\s-]+", "_", _SECONDS_SUFFIX.sub("", cell.strip().lower()))
    return _SYNONYMS.get(name, name)


def _columns(cells: list[str], place: str) -> list[str]:
    names = [_column_name(cell) for cell in cells]
    for cell, name in zip(cells, names, strict=True):
        if name in _COLUMNS:
            if names.count(name) > 1:
                raise InvalidInputError(f"{place}: the column {name!r} is given twice")
        elif nearest(name, _COLUMNS):
            raise InvalidInputError(
                f"{place}: unknown column {quote(cell)}; {advice(name, _COLUMNS)}"
            )
        elif name and not is_note(name):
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
                yield _checked(_Row(place, known), header.separator)
    except csv.Error as error:
        line = header.line - 1 + reader.line_num
        raise InvalidInputError(f"{where}: line {line}: not valid CSV: {error}") from None


def _checked(row: _Row, separator: str) -> _Row:
    """Where cells end in semicolons the decimal mark is a comma, and a point groups thousands."""
    for column in _NUMBER_COLUMNS if separator == ";" else ():
        if _THOUSANDS_OR_DECIMAL.fullmatch(cell := row.cells.get(column, "")):
            raise InvalidInputError(
                f"{row.place}: {column}: {cell!r} is ambiguous; write {cell.replace('.', '')} or "
                f"{cell}0"
            )
    return row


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
    return [] if cell == _NO_TASKS else list(filter(None, _LIST_SEPARATOR.split(cell)))
