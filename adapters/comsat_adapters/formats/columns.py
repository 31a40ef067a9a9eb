"""What the titles of a table's columns mean."""

import logging
import re
from collections.abc import Sequence

from comsat.model.errors import InvalidInputError
from comsat_adapters.formats.spelling import (
    HOW_TO_QUOTE,
    SYNONYMS,
    advice,
    asks_not_to_book,
    is_note,
    nearest,
)
from comsat_adapters.formats.table import Table
from comsat_adapters.formats.text import quote

JOB_COLUMNS = ("eligible", "priority", "if_late", "slots")
WINDOW_COLUMNS = ("earliest", "latest")
IN_SECONDS = ("service", *WINDOW_COLUMNS)
AFTER_JOBS = "after_jobs"
NO_JOB_HEADER = "no header row names the columns `job` and `node`, or `from` and `to`"

_SHARED = ("job", "service", *WINDOW_COLUMNS, *JOB_COLUMNS)
_OF_TASKS = (*_SHARED, "task", "node", "after")
_OF_TRANSPORTS = (*_SHARED, "from", "to")
_ACTION = "action"  # too like `station` and `section` to take those for misspellings of it
_SPELLINGS = {
    "id": "job",
    "job_id": "job",
    "task_id": "task",
    "node_id": "node",
    "after_job": AFTER_JOBS,
}
_SECONDS_SUFFIX = re.compile(r"[(\[](s|sec|seconds)[)\]]$")
_IN_ANOTHER_UNIT = re.compile(r"(\w+?)_*(?:_in_|[_(\[])(?:ms|mins?|minutes|h|hrs?|hours)[)\]]?")

_log = logging.getLogger(__name__)


def is_job_header(cells: Sequence[str]) -> bool:
    """Whether the cells name a column that a table of jobs must have, and another known one."""
    names = set(plain_names(cells)).intersection((*_OF_TASKS, *_OF_TRANSPORTS))
    return len(names) > 1 and bool(names & {"job", "node"} or names >= {"from", "to"})


def job_columns(table: Table) -> list[str | None]:
    """The meaning of each column, or None for one that is passed over."""
    names = plain_names(table.header.cells)
    if "node" in names or not {"from", "to"}.intersection(names):
        return known_columns(table, names, _OF_TASKS, ("job", "node"), exact=(AFTER_JOBS, _ACTION))
    # A transport's tasks have one order, so only jobs can be meant.
    names = [AFTER_JOBS if name == "after" else name for name in names]
    return known_columns(table, names, _OF_TRANSPORTS, ("from", "to"), exact=(AFTER_JOBS,))


def known_columns(
    table: Table,
    names: Sequence[str],
    known: Sequence[str],
    required: Sequence[str],
    exact: Sequence[str] = (),
) -> list[str | None]:
    """The titles' `names`, with None for unknown ones. No misspelling suggests an `exact` one."""
    place = f"{table.place} {table.header.number}"
    columns: list[str | None] = []
    for cell, name in zip(table.header.cells, names, strict=True):
        is_known = name in (*known, *exact)
        if is_known and name in columns:
            raise InvalidInputError(f"{place}: the column {name!r} is given twice")
        columns.append(name if is_known else None)
        if is_known or not name or is_note(name):
            continue
        # Told only that the title is wrong, a user would mend that and keep the numbers.
        timed = _IN_ANOTHER_UNIT.fullmatch(name)
        if timed and (meant := SYNONYMS.get(timed[1], timed[1])) in set(IN_SECONDS) - set(names):
            raise InvalidInputError(
                f"{place}: the column {quote(cell)} is not in seconds; convert its numbers, and "
                f"call it {meant!r}"
            )
        if nearest(name, known):
            raise InvalidInputError(f"{place}: unknown column {quote(cell)}; {advice(name, known)}")
        hint = f"; {HOW_TO_QUOTE}" * asks_not_to_book(name)
        _log.warning("%s: ignoring the unknown column %s%s", place, quote(cell), hint)
    for name in required:
        if name not in columns:
            raise InvalidInputError(f"{place}: the column {name!r} is missing")
    return columns


def has_times_in_seconds(table: Table) -> bool:
    """Whether the title of `earliest` or `latest` ends in `(s)` or the like."""
    titles = table.header.cells
    return any(
        name in WINDOW_COLUMNS and _SECONDS_SUFFIX.search(title.strip().lower())
        for title, name in zip(titles, plain_names(titles), strict=True)
    )


def plain_names(cells: Sequence[str]) -> list[str]:
    """Titles in their plain spelling. A synonym counts only if the table lacks its column."""
    bare = (_SECONDS_SUFFIX.sub("", cell.strip().lower()).strip() for cell in cells)
    names = [re.sub(r"[\s-]+", "_", name) for name in bare]
    names = [_SPELLINGS.get(name, name) for name in names]
    for index, name in enumerate(names):
        meant = SYNONYMS.get(name)
        if meant in (*_OF_TASKS, *_OF_TRANSPORTS) and meant not in names:
            names[index] = meant
    return names
