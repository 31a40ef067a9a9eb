"""Jobs from a table, in which each row is either a task or a whole transport."""

import logging
import re
import unicodedata
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from comsat.model import limits
from comsat.model.errors import InvalidInputError
from comsat.model.job import Job, Task
from comsat_adapters.formats.schema import TIME_FIELDS, TimeReader, convert
from comsat_adapters.formats.table import AFTER_JOBS, JOB_COLUMNS, Table, read_header
from comsat_adapters.formats.text import quote, some_of
from comsat_adapters.formats.times import day_first, year_first

_TASK_COLUMNS = ("node", "service", "earliest", "latest", "after", "action")
_NUMBER_COLUMNS = ("service", "earliest", "latest", "priority")
_MOST_ROWS = limits.MAX_OPEN_JOBS * (limits.MAX_TASKS_PER_JOB + 1)
_LIST_SEPARATOR = re.compile(r"[,;|\n]")
_EITHER = re.compile(r"([+-]?[1-9]\d{0,2})([.,])(\d{3})")
_FRACTION = re.compile(r"[+-]?\d+([.,])\d+")
_DAY_NUMBER = re.compile(r"[4-6]\d{4}[.,]\d{4,}")  # 2009 to 2091, finer than a millisecond
_DURATION = re.compile(r"(\d{1,6}):([0-5]\d):([0-5]\d(?:\.\d+)?)", re.ASCII)
_FAILED_FORMULAS = frozenset(("#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!"))
_NONE = "-"

_log = logging.getLogger(__name__)


class _Entry(NamedTuple):
    """A row's number, and those of its cells that are filled, by column."""

    number: int
    cells: dict[str, str]


def read_job_table(table: Table, name: str, read_time: TimeReader) -> tuple[Job, ...]:
    """The table's jobs. A transport that has no id gets `name` and the number of its row."""
    columns = read_header(table)
    entries = _entries(table, columns)
    if "node" not in columns:
        entries = _tasks_of_transports(table, entries, name)
    jobs = _by_job(table, entries)
    _settle_numbers(table, [entry for tasks in jobs.values() for entry in tasks])
    _settle_dates(entry for tasks in jobs.values() for entry in tasks)
    if jumbled := [job for job, tasks in jobs.items() if _is_out_of_order(tasks)]:
        _log.warning(
            "%s %d: tasks are served in the order of the rows, not of their numbers; sort the "
            "rows, or give `after`, for job %s",
            table.place,
            jobs[jumbled[0]][0].number,
            some_of(jumbled),
        )
    return tuple(_job(table, job, jobs.pop(job), read_time) for job in list(jobs))


def _refusal(table: Table, number: int, cause: str) -> InvalidInputError:
    return InvalidInputError(f"{table.place} {number}: {cause}")


def _entries(table: Table, columns: list[str | None]) -> Iterator[_Entry]:
    for count, (number, cells) in enumerate(table.rows):
        if count == _MOST_ROWS:
            raise _refusal(table, number, f"more rows than the limit of {_MOST_ROWS:,}")
        if cells == table.header.cells or (len(cells) == 1 and cells[0].startswith("#")):
            continue
        if table.separator and any(cell.strip() for cell in cells[len(columns) :]):
            raise _refusal(
                table,
                number,
                f"{len(cells)} cells under {len(columns)} columns; put quotes round a value that "
                f"contains {table.separator!r}",
            )
        stripped = zip(columns, map(str.strip, cells), strict=False)
        known = {column: cell for column, cell in stripped if column and cell}
        if failed := _FAILED_FORMULAS.intersection(known.values()):
            raise _refusal(table, number, f"{min(failed)} is left by a formula that has failed")
        if known:
            yield _Entry(number, known)


def _tasks_of_transports(table: Table, entries: Iterable[_Entry], name: str) -> Iterator[_Entry]:
    """A pick-up at `from`, and a drop at `to` which has the window."""
    first_listed: dict[str, int] = {}
    for number, cells in entries:
        for end in ("from", "to"):
            if end not in cells:
                raise _refusal(table, number, f"`{end}` is empty")
        job = cells.setdefault("job", f"{name}-{number}")
        if (earlier := first_listed.setdefault(job, number)) != number:
            raise _refusal(
                table,
                number,
                f"job {quote(job)} is also the transport of row {earlier}; give each its own id",
            )
        at_any_time = {column: cell for column, cell in cells.items() if column not in TIME_FIELDS}
        yield _Entry(number, at_any_time | {"task": "pick", "node": cells["from"]})
        yield _Entry(number, cells | {"task": "drop", "node": cells["to"]})


def _by_job(table: Table, entries: Iterable[_Entry]) -> dict[str, list[_Entry]]:
    """A job's rows need not be adjacent. An empty `job` cell continues the job above it."""
    jobs: dict[str, list[_Entry]] = {}
    spellings: dict[str, str] = {}
    name = None
    for entry in entries:
        if (name := entry.cells.pop("job", name)) is None:
            raise _refusal(table, entry.number, "`job` is empty")
        # A slip in one row would split a job, and part its pick-up from its delivery.
        loosely = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        first = spellings.setdefault(loosely, name)
        if unicodedata.normalize("NFC", first) != unicodedata.normalize("NFC", name):
            raise _refusal(
                table,
                entry.number,
                f"job {quote(name)} differs from {quote(first)} only in case, letter width or a "
                "final point; spell them alike, or further apart",
            )
        jobs.setdefault(first, []).append(entry)
        if len(jobs) > limits.MAX_OPEN_JOBS:
            cause = f"more jobs than the limit of {limits.MAX_OPEN_JOBS:,}; split the file"
            raise _refusal(table, entry.number, cause)
        if len(jobs[first]) > limits.MAX_TASKS_PER_JOB:
            cause = f"job {quote(name)} has more tasks than the limit of {limits.MAX_TASKS_PER_JOB}"
            raise _refusal(table, entry.number, cause)
    return jobs


def _is_out_of_order(tasks: list[_Entry]) -> bool:
    names = [task.cells.get("task", "") for task in tasks]
    if not all(map(str.isdecimal, names)) or any("after" in task.cells for task in tasks):
        return False
    return names != sorted(names, key=float)


def _numbers(entries: list[_Entry]) -> Iterator[tuple[_Entry, str, str]]:
    for entry in entries:
        yield from ((entry, c, entry.cells[c]) for c in _NUMBER_COLUMNS if c in entry.cells)


def _settle_numbers(table: Table, entries: list[_Entry]) -> None:
    """Rewrites cells such as 1.500 and 1,500 by the decimal mark that the other cells show."""
    marks = {
        found[1]
        for _, _, cell in _numbers(entries)
        if (found := _FRACTION.fullmatch(cell)) and not _EITHER.fullmatch(cell)
    }
    for entry, column, cell in _numbers(entries):
        if column in TIME_FIELDS and _DAY_NUMBER.fullmatch(cell):
            raise _refusal(
                table,
                entry.number,
                f"{column}: {quote(cell)} looks like a spreadsheet's day number; write a date "
                "and time, or seconds with at most three decimals",
            )
        if not table.separator or not (found := _EITHER.fullmatch(cell)):
            continue
        whole, mark, rest = found.groups()
        if len(marks) == 1:
            entry.cells[column] = f"{whole}.{rest}" if mark in marks else whole + rest
        elif table.separator == ";" and mark == ",":  # used where a comma is the decimal mark
            entry.cells[column] = f"{whole}.{rest}"
        elif table.separator == ";":
            cause = f"{column}: {cell!r} is ambiguous; write {whole}{rest} or {whole},{rest}"
            raise _refusal(table, entry.number, cause)


def _settle_dates(entries: Iterable[_Entry]) -> None:
    """Rewrites dates such as 01/02/2030 by the order of day and month that the others show."""
    dates = [
        (entry.cells, column)
        for entry in entries
        for column in ("earliest", "latest")
        if day_first(entry.cells.get(column, ""))
    ]
    orders = {True, False}.intersection(*(day_first(cells[column]) for cells, column in dates))
    if len(orders) == 1:
        for cells, column in dates:
            cells[column] = year_first(cells[column], True in orders)


def _job(table: Table, name: str, entries: list[_Entry], read_time: TimeReader) -> Job:
    fields: dict[str, object] = {"id": name}
    for column in (*JOB_COLUMNS, AFTER_JOBS):
        given = [entry for entry in entries if column in entry.cells]
        for entry in given:
            value = _value(entry, column)
            if fields.setdefault("after" if column == AFTER_JOBS else column, value) != value:
                raise _refusal(
                    table,
                    entry.number,
                    f"{column}: {quote(entry.cells[column])} differs from "
                    f"{quote(given[0].cells[column])} in an earlier row of job {quote(name)}",
                )
    fields["tasks"] = [
        convert(_task(position, entry), Task, f"{table.place} {entry.number}", read_time=read_time)
        for position, entry in enumerate(entries, 1)
    ]
    return convert(fields, Job, f"{table.place} {entries[0].number}: job {quote(name)}")


def _task(position: int, entry: _Entry) -> dict[str, object]:
    fields = {column: _value(entry, column) for column in _TASK_COLUMNS if column in entry.cells}
    return fields | {"id": entry.cells.get("task", position)}


def _value(entry: _Entry, column: str) -> object:
    cell = entry.cells[column]
    if column == "service" and (duration := _DURATION.fullmatch(cell)):
        hours, minutes, seconds = map(float, duration.groups())
        return 3600 * hours + 60 * minutes + seconds
    if column not in ("eligible", "after", AFTER_JOBS):
        return cell
    names = (name.strip() for name in _LIST_SEPARATOR.split(cell))
    return [name for name in names if name not in ("", _NONE)]
