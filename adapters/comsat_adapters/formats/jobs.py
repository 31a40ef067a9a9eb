"""Job files: JSON, JSON lines, YAML or CSV."""

from msgspec import Struct

from comsat.model.job import Job
from comsat.model.site import Site, require_distinct
from comsat_adapters.formats.documents import parse_document
from comsat_adapters.formats.schema import convert
from comsat_adapters.formats.text import FilePath, located, read_text


class _File(Struct):
    jobs: tuple[Job, ...]


def load_jobs(path: FilePath, site: Site | None = None) -> tuple[Job, ...]:
    """Reads one job or several. With a `site`, a task at a node that it lacks is refused."""
    document = parse_document(read_text(path), path)
    if not isinstance(document, dict) or "jobs" not in document:
        document = {"jobs": [document] if isinstance(document, dict) else document}
    jobs = convert(document, _File, str(path), unknown="warn").jobs
    with located(path):
        require_distinct("jobs", (job.id for job in jobs))
        if site is not None:
            nodes = {node.id for node in site.nodes}
            for job in jobs:
                job.require_nodes(nodes)
    return jobs
