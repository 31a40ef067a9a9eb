"""Job files: JSON, JSON lines, YAML or CSV."""

import re
from pathlib import Path

from msgspec import Struct

from comsat.model import limits
from comsat.model.errors import InvalidInputError
from comsat.model.job import Job
from comsat.model.site import Site, require_distinct
from comsat_adapters.formats.documents import parse_document
from comsat_adapters.formats.job_table import find_header, read_job_table
from comsat_adapters.formats.json_text import parse_json, split_values
from comsat_adapters.formats.schema import convert
from comsat_adapters.formats.text import FilePath, located, read_text

_STRUCTURED = re.compile(r"""\btasks["']?\s*:""")


class _File(Struct):
    jobs: tuple[Job, ...]


def load_jobs(path: FilePath, site: Site | None = None) -> tuple[Job, ...]:
    """Reads one job or several. With a `site`, a task at a node that it lacks is refused."""
    jobs = _read(read_text(path), path)
    with located(path):
        if not jobs:
            raise InvalidInputError("the file has no jobs")
        limits.require_at_most("jobs", len(jobs), limits.MAX_OPEN_JOBS)
        require_distinct("jobs", (job.id for job in jobs))
        if site is not None:
            nodes = {node.id for node in site.nodes}
            for job in jobs:
                job.require_nodes(nodes)
    return jobs


def _read(text: str, path: FilePath) -> tuple[Job, ...]:
    named_table = Path(path).suffix.lower() in (".csv", ".tsv")
    if (named_table or not _STRUCTURED.search(text)) and (header := find_header(text)):
        return read_job_table(text, header, str(path))
    if named_table:
        raise InvalidInputError(f"{path}: no header row names the columns `job` and `node`")
    values = split_values(text) if text.lstrip().startswith("{") else None
    if values and len(values) > 1:
        with located(path):
            document: object = [parse_json(value, edited=True) for value in values]
    else:
        document = parse_document(text, path)
    if not isinstance(document, dict) or "jobs" not in document:
        document = {"jobs": [document] if isinstance(document, dict) else document}
    return convert(document, _File, str(path), unknown="warn").jobs
