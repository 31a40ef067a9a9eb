"""Files, logs and metrics: what connects the library to the world."""

from comsat_adapters.formats import load_instance, load_jobs, load_plan, load_site

__all__ = ["load_instance", "load_jobs", "load_plan", "load_site"]
