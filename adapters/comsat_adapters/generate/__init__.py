"""Seeded generators: benchmark instances, plant-scale sites, and job streams for any site."""

from comsat_adapters.generate.instances import dump_instance, generate_instance
from comsat_adapters.generate.jobs import DEFAULT_LOAD, generate_jobs, stream_jobs
from comsat_adapters.generate.sites import generate_site

__all__ = [
    "DEFAULT_LOAD",
    "dump_instance",
    "generate_instance",
    "generate_jobs",
    "generate_site",
    "stream_jobs",
]
