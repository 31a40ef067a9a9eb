"""All reading of input. A refusal is an InvalidInputError that names the file, field and cause."""

from comsat_adapters.formats.benchmark import load_instance
from comsat_adapters.formats.documents import read_document
from comsat_adapters.formats.events import read_event, read_events
from comsat_adapters.formats.jobs import load_jobs
from comsat_adapters.formats.plans import load_plan
from comsat_adapters.formats.schema import convert
from comsat_adapters.formats.site_advice import site_warnings
from comsat_adapters.formats.sites import dump_site, load_site
from comsat_adapters.formats.times import zone_of

__all__ = [
    "convert",
    "dump_site",
    "load_instance",
    "load_jobs",
    "load_plan",
    "load_site",
    "read_document",
    "read_event",
    "read_events",
    "site_warnings",
    "zone_of",
]
