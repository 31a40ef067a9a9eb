"""`comsat generate`: seeded instances, sites and job streams."""

import sys
from enum import StrEnum
from itertools import islice
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from comsat.model.errors import InvalidInputError
from comsat_adapters.formats import dump_site, load_site
from comsat_adapters.formats.text import located
from comsat_adapters.formats.times import as_time
from comsat_adapters.generate import (
    DEFAULT_LOAD,
    dump_instance,
    generate_instance,
    generate_site,
    stream_jobs,
)


class Kind(StrEnum):
    INSTANCE = "instance"
    SITE = "site"
    JOBS = "jobs"


_OPTIONS = {
    Kind.INSTANCE: {"nodes", "vehicles", "jobs", "edge_reduction", "horizon"},
    Kind.SITE: {"vehicles", "reports", "json", "chargers", "parking", "zones", "mixed"},
    Kind.JOBS: {"site", "jobs", "load", "start", "deadlines"},
}


def command(
    context: typer.Context,
    kind: Annotated[Kind, typer.Argument(help="What to make.")] = Kind.INSTANCE,
    seed: Annotated[int, typer.Option(help="The same seed gives the same output.")] = 1,
    vehicles: Annotated[int, typer.Option(help="instance, site: the size of the fleet.")] = 4,
    jobs: Annotated[int, typer.Option(min=0, help="instance, jobs: how many jobs.")] = 7,
    nodes: Annotated[int, typer.Option(help="instance: the nodes of the grid.")] = 25,
    edge_reduction: Annotated[
        int, typer.Option(help="instance: thins the grid, from 0 (whole) to 67 and up (a tree).")
    ] = 0,
    horizon: Annotated[int, typer.Option(help="instance: when all must be home.")] = 60,
    reports: Annotated[
        bool, typer.Option("--reports", help="site: set `progress: reports`.")
    ] = False,
    chargers: Annotated[
        int | None, typer.Option(help="site: shared chargers, instead of a depot for each vehicle.")
    ] = None,
    parking: Annotated[
        int | None,
        typer.Option(help="site: parking places, with --chargers.", show_default="one a vehicle"),
    ] = None,
    zones: Annotated[int, typer.Option(help="site: areas that hold one vehicle.")] = 0,
    mixed: Annotated[
        bool,
        typer.Option("--mixed", help="site: slow lifters, and aisles and places for one type."),
    ] = False,
    json: Annotated[bool, typer.Option("--json", help="site: print JSON, not YAML.")] = False,
    site: Annotated[Path | None, typer.Option(help="jobs: the site file to make them for.")] = None,
    load: Annotated[
        float, typer.Option(help="jobs: 0.5 is easy, 1 busy, and 1.5 an overload.")
    ] = DEFAULT_LOAD,
    start: Annotated[
        str, typer.Option(help="jobs: the first one's time, seconds or RFC 3339.")
    ] = "0",
    deadlines: Annotated[bool, typer.Option(help="jobs: give each a time window.")] = True,
) -> None:
    """Print a benchmark instance, a site, or job events.

    An instance has the parameters of the ComSat paper and is written in its authors' JSON. A site
    is of a plant's scale, and job events can be made for any site.

    \b
    Examples:
      comsat generate instance --nodes 35 --jobs 10 --horizon 150 > grid.json
      comsat generate site --vehicles 30 > plant.yaml
      comsat generate site --vehicles 16 --chargers 3 --zones 2 --mixed > shared.yaml
      comsat generate jobs --site plant.yaml --jobs 600 --load 0.7 > events.jsonl
    """
    _refuse_options_of_other_kinds(context, kind)
    if kind is Kind.INSTANCE:
        instance = generate_instance(nodes, vehicles, jobs, edge_reduction, horizon, seed)
        sys.stdout.write(dump_instance(instance))
    elif kind is Kind.SITE:
        plant = generate_site(
            vehicles,
            seed,
            progress="reports" if reports else "timetable",
            chargers=chargers,
            parking=parking,
            zones=zones,
            mixed=mixed,
        )
        sys.stdout.write(dump_site(plant, as_json=json))
    elif site is None:
        raise InvalidInputError("`generate jobs` needs a site: add --site FILE")
    else:
        with located("--start"):
            first = as_time(start)
        stream = stream_jobs(load_site(site), seed, load=load, start=first, deadlines=deadlines)
        for event in islice(stream, jobs):
            sys.stdout.buffer.write(msgspec.json.encode(event) + b"\n")


def _refuse_options_of_other_kinds(context: typer.Context, kind: Kind) -> None:
    for name in sorted(set().union(*_OPTIONS.values()) - _OPTIONS[kind]):
        source = context.get_parameter_source(name)
        if source is not None and source.name != "DEFAULT":
            kinds = " and ".join(f"`generate {k}`" for k in Kind if name in _OPTIONS[k])
            raise InvalidInputError(
                f"--{name.replace('_', '-')} is for {kinds}, not for `generate {kind}`"
            )
