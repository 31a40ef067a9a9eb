"""Job files: JSON, JSON lines, YAML, CSV or a workbook."""

import logging
import re
from datetime import tzinfo
from functools import partial
from itertools import islice
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace

from comsat.model import limits
from comsat.model.errors import InvalidInputError
from comsat.model.job import Job
from comsat.model.site import Site, require_distinct
from comsat_adapters.formats.columns import NO_JOB_HEADER, is_job_header
from comsat_adapters.formats.csv_text import find_table
from comsat_adapters.formats.documents import parse_document, require_bounded
from comsat_adapters.formats.job_table import read_job_table
from comsat_adapters.formats.json_text import parse_json, split_values
from comsat_adapters.formats.node_names import NodeNames
from comsat_adapters.formats.schema import TimeReader, convert
from comsat_adapters.formats.text import (
    WORKBOOK_MARKS,
    FilePath,
    located,
    open_bytes,
    quote,
    whole_text,
)
from comsat_adapters.formats.times import as_typed_time, zone_of
from comsat_adapters.formats.workbook import open_table

_TASKS_KEY = re.compile(r"""tasks(?<!\wtasks)["']?\s*:""")
_MARKUP = re.compile(r"\s*+<[?!\w]")
_MOST_TASKS_KEYS = 2 * limits.MAX_OPEN_JOBS  # a job has one, and its notes might have another
_WORTH_DIAGNOSING = 1024 * 1024  # characters, of a file that cannot be valid
_LONGEST_STEM = 200  # leaves room in an id for a row's number

_log = logging.getLogger(__name__)


class _File(Struct):
    jobs: tuple[Job, ...]


def load_jobs(path: FilePath, site: Site | None = None) -> tuple[Job, ...]:
    """Reads one job or several.

    With a `site`, a time that has no offset is in the site's `timezone`, a node's name is replaced
    by its id, and a task at a node that the site lacks is refused. `slots` are warned of if no
    vehicle has any.
    """
    jobs = read_jobs(path, zone_of(site), NodeNames(site)) if site else read_jobs(path)
    if site and not site.has_slots and any(job.slots > 1 for job in jobs):
        _log.warning("%s: ignoring `slots`, as no vehicle of the site has `slots`", path)
    return jobs


def read_jobs(
    path: FilePath, zone: tzinfo | None = None, nodes: NodeNames | None = None
) -> tuple[Job, ...]:
    """Like `load_jobs`, with the two things that it takes from a site given apart."""
    read_time = partial(as_typed_time, zone=zone)
    with open_bytes(path) as file:
        if file.peek().startswith(WORKBOOK_MARKS):
            with open_table(file, path, is_job_header, NO_JOB_HEADER) as table:
                jobs = read_job_table(table, _stem(path), read_time, nodes)
        else:
            text = whole_text(file, path, nodes.ids if nodes else ())  # they help tell the encoding
            jobs = _from_text(text, path, read_time, nodes)
    with located(path):
        if not jobs:
            raise InvalidInputError("the file has no jobs")
        require_distinct("jobs", (job.id for job in jobs))
    return jobs


def _stem(path: FilePath) -> str:
    return Path(path).stem[:_LONGEST_STEM]


def at_node_ids(job: Job, nodes: NodeNames, where: object) -> Job:
    """The job, with each task's node given by its id."""
    place = f"{where}: job {quote(job.id)}, task"
    ids = [nodes.id_of(task.node, f"{place} {quote(task.id)}") for task in job.tasks]
    if ids == [task.node for task in job.tasks]:
        return job
    tasks = (replace(task, node=node) for task, node in zip(job.tasks, ids, strict=True))
    return replace(job, tasks=tuple(tasks))


def _from_text(
    text: str, path: FilePath, read_time: TimeReader, nodes: NodeNames | None
) -> tuple[Job, ...]:
    named_table = Path(path).suffix.lower() in (".csv", ".tsv")
    has_tasks = _TASKS_KEY.search(text) is not None
    if (named_table or not has_tasks) and (table := find_table(text, path, is_job_header)):
        return read_job_table(table, _stem(path), read_time, nodes)
    with located(path):
        if _MARKUP.match(text):  # some programs export a web page, and name it .xls
            raise InvalidInputError(
                "this is HTML or XML; open it in a spreadsheet, and save it as .xlsx or CSV"
            )
        if named_table:
            raise InvalidInputError(NO_JOB_HEADER)
        if not has_tasks and len(text) > _WORTH_DIAGNOSING:
            raise InvalidInputError(f"no job has `tasks`, and {NO_JOB_HEADER}")
        # Counting is far cheaper than parsing a list that is too long.
        if next(islice(_TASKS_KEY.finditer(text), _MOST_TASKS_KEYS, None), None):
            raise InvalidInputError(
                f"more jobs than the limit of {limits.MAX_OPEN_JOBS:,}; split the file"
            )
        require_bounded(text)
    values = split_values(text) if text.lstrip().startswith("{") else None
    if values and len(values) > 1:
        with located(path):
            limits.require_at_most("jobs", len(values), limits.MAX_OPEN_JOBS)
            document: object = [parse_json(value, edited=True) for value in values]
    else:
        document = parse_document(text, path)
    if not isinstance(document, dict) or "jobs" not in document:
        document = {"jobs": [document] if isinstance(document, dict) else document}
    if isinstance(listed := document["jobs"], list):
        with located(path):
            limits.require_at_most("jobs", len(listed), limits.MAX_OPEN_JOBS)
    jobs = convert(document, _File, str(path), unknown="warn", read_time=read_time).jobs
    return tuple(at_node_ids(job, nodes, path) for job in jobs) if nodes else jobs
