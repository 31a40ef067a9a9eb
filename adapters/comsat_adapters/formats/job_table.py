"""Jobs from a table, in which each row is either a task or a whole transport."""

import logging
import re
import unicodedata
from collections.abc import Iterable, Iterator

from comsat.model import limits
from comsat.model.job import Job, Task
from comsat_adapters.formats.columns import AFTER_JOBS, JOB_COLUMNS, WINDOW_COLUMNS, job_columns
from comsat_adapters.formats.node_names import NodeNames
from comsat_adapters.formats.schema import TimeReader, convert
from comsat_adapters.formats.table import Entry, Table
from comsat_adapters.formats.table_conventions import settle_cells
from comsat_adapters.formats.table_entries import read_entries
from comsat_adapters.formats.text import quote, some_of

_TASK_COLUMNS = ("node", "service", "earliest", "latest", "after", "action")
_LIST_SEPARATOR = re.compile(r"[,;|\n]")
_DURATION = re.compile(r"(\d{1,6}):([0-5]\d):([0-5]\d(?:\.\d+)?)", re.ASCII)
_EMPTY_LIST = "-"

_log = logging.getLogger(__name__)


def read_job_table(
    table: Table, name: str, read_time: TimeReader, nodes: NodeNames | None
) -> tuple[Job, ...]:
    """The table's jobs. A transport that has no id gets `name` and the number of its row."""
    columns = job_columns(table)
    entries = read_entries(table, columns)
    if "node" not in columns:
        entries = _tasks_of_transports(table, entries, name)
    jobs = _by_job(table, _at_node_ids(table, entries, nodes) if nodes else entries)
    settle_cells(table, [entry for tasks in jobs.values() for entry in tasks])
    if jumbled := [job for job, tasks in jobs.items() if _is_out_of_order(tasks)]:
        _log.warning(
            "%s %d: tasks are served in the order of the rows, not of their numbers; sort the "
            "rows, or give `after`, for job %s",
            table.place,
            jobs[jumbled[0]][0].number,
            some_of(jumbled),
        )
    return tuple(_job(table, job, jobs.pop(job), read_time) for job in list(jobs))


def _tasks_of_transports(table: Table, entries: Iterable[Entry], name: str) -> Iterator[Entry]:
    """Two tasks for each row: a pick-up at `from`, and a drop at `to` which has the window."""
    first_listed: dict[str, int] = {}
    for number, cells in entries:
        for end in ("from", "to"):
            if end not in cells:
                raise table.refusal(number, f"`{end}` is empty")
        job = cells.setdefault("job", f"{name}-{number}")
        if (earlier := first_listed.setdefault(job, number)) != number:
            raise table.refusal(
                number,
                f"job {quote(job)} is also the transport of row {earlier}; give each its own id",
            )
        at_any_time = {
            column: cell for column, cell in cells.items() if column not in WINDOW_COLUMNS
        }
        yield Entry(number, at_any_time | {"task": "pick", "node": cells["from"]})
        yield Entry(number, cells | {"task": "drop", "node": cells["to"]})


def _at_node_ids(table: Table, entries: Iterable[Entry], nodes: NodeNames) -> Iterator[Entry]:
    for entry in entries:
        if typed := entry.cells.get("node"):
            entry.cells["node"] = nodes.id_of(typed, f"{table.place} {entry.number}")
        yield entry


def _by_job(table: Table, entries: Iterable[Entry]) -> dict[str, list[Entry]]:
    """Each job's rows, which need not be adjacent. An empty `job` cell continues the job above."""
    jobs: dict[str, list[Entry]] = {}
    spellings: dict[str, str] = {}
    name = None
    for entry in entries:
        if (name := entry.cells.pop("job", name)) is None:
            raise table.refusal(entry.number, "`job` is empty")
        # A slip in one row would split a job, and part its pick-up from its delivery.
        loosely = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        first = spellings.setdefault(loosely, name)
        if unicodedata.normalize("NFC", first) != unicodedata.normalize("NFC", name):
            raise table.refusal(
                entry.number,
                f"job {quote(name)} differs from {quote(first)} only in case, letter width or a "
                "final point; spell them alike, or further apart",
            )
        jobs.setdefault(first, []).append(entry)
        if len(jobs) > limits.MAX_OPEN_JOBS:
            cause = f"more jobs than the limit of {limits.MAX_OPEN_JOBS:,}; split the file"
            raise table.refusal(entry.number, cause)
        if len(jobs[first]) > limits.MAX_TASKS_PER_JOB:
            cause = f"job {quote(name)} has more tasks than the limit of {limits.MAX_TASKS_PER_JOB}"
            raise table.refusal(entry.number, cause)
    return jobs


def _is_out_of_order(tasks: list[Entry]) -> bool:
    names = [task.cells.get("task", "") for task in tasks]
    if not all(map(str.isdecimal, names)) or any("after" in task.cells for task in tasks):
        return False
    return names != sorted(names, key=float)


def _job(table: Table, name: str, entries: list[Entry], read_time: TimeReader) -> Job:
    fields: dict[str, object] = {"id": name}
    for column in (*JOB_COLUMNS, AFTER_JOBS):
        given = [entry for entry in entries if column in entry.cells]
        for entry in given:
            value = cell_value(entry, column)
            if fields.setdefault("after" if column == AFTER_JOBS else column, value) != value:
                raise table.refusal(
                    entry.number,
                    f"{column}: {quote(entry.cells[column])} differs from "
                    f"{quote(given[0].cells[column])} in an earlier row of job {quote(name)}",
                )
    fields["tasks"] = [
        convert(_task(position, entry), Task, f"{table.place} {entry.number}", read_time=read_time)
        for position, entry in enumerate(entries, 1)
    ]
    return convert(fields, Job, f"{table.place} {entries[0].number}: job {quote(name)}")


def _task(position: int, entry: Entry) -> dict[str, object]:
    fields = {
        column: cell_value(entry, column) for column in _TASK_COLUMNS if column in entry.cells
    }
    return fields | {"id": entry.cells.get("task", position)}


def cell_value(entry: Entry, column: str) -> object:
    """A cell as `convert` takes it: a duration in seconds, a list split up, or else its text."""
    cell = entry.cells[column]
    if column == "service" and (duration := _DURATION.fullmatch(cell)):
        hours, minutes, seconds = map(float, duration.groups())
        return 3600 * hours + 60 * minutes + seconds
    if column not in ("eligible", "after", AFTER_JOBS):
        return cell
    names = (name.strip() for name in _LIST_SEPARATOR.split(cell))
    return [name for name in names if name not in ("", _EMPTY_LIST)]
