"""`comsat import`: a layout of another system as a site file."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from comsat_adapters.formats import dump_site
from comsat_adapters.layouts import Options, import_layout
from comsat_daemon.runtime.terminal import warn


def command(
    layout: Annotated[
        Path, typer.Argument(help="A LIF, openTCS, Open-RMF or MovingAI file, under any name.")
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of YAML.")] = False,
    vehicles: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Place N vehicles besides the file's own. A file with none gets a few by default.",
        ),
    ] = None,
    graph: Annotated[
        str | None,
        typer.Option(
            "--vehicle-type",
            "--graph",
            metavar="NAME",
            help="The one LIF vehicle type or Open-RMF graph to take, or 'all' to open every lane "
            "to every vehicle. By default all are taken, and each keeps to its own lanes.",
        ),
    ] = None,
    scale: Annotated[
        float | None,
        typer.Option(metavar="M", help="Metres to a grid cell, a pixel or a unit: 0.001 for mm."),
    ] = None,
    speed: Annotated[
        float | None, typer.Option(metavar="M/S", help="The vehicles' top speed.")
    ] = None,
    full_range: Annotated[
        float | None,
        typer.Option(
            "--range", metavar="M", help="Metres that a vehicle drives on a full battery."
        ),
    ] = None,
    charge_rate: Annotated[
        float | None,
        typer.Option(metavar="M/S", help="Metres of range that a second of charging gives."),
    ] = None,
    length: Annotated[
        float | None,
        typer.Option(
            metavar="M",
            help="Of a vehicle with its load. With --width, vehicles get bodies, and the site "
            "keeps curves, headings, reversing, doors and lifts.",
        ),
    ] = None,
    width: Annotated[
        float | None,
        typer.Option(
            metavar="M",
            help="Of a vehicle with its load. Alone, it makes zones of lanes and nodes that are "
            "closer than this, by default the file's width or 0.5.",
        ),
    ] = None,
    bodies: Annotated[
        bool, typer.Option("--bodies", help="Give vehicles bodies of the sizes in the file.")
    ] = False,
) -> None:
    """Turn a LIF, openTCS, Open-RMF or MovingAI layout into a site.

    The site file goes to standard output. What it cannot express, and what had to be assumed,
    is listed on standard error: read that before you drive real vehicles.

    \b
    Example:
      comsat import examples/layouts/workshop.lif.json --length 1.6 --width 0.9 > site.yaml
      comsat demo --site site.yaml
    """
    site, warnings = import_layout(
        layout,
        Options(vehicles, graph, scale, speed, full_range, charge_rate, width, length, bodies),
    )
    # A site file is UTF-8, whatever the terminal's code page.
    sys.stdout.buffer.write(dump_site(site, as_json=as_json).encode())
    sys.stdout.flush()
    warn(*warnings)
    counts = (
        f"nodes {len(site.nodes):,}, lanes {len(site.lanes):,}, vehicles {len(site.vehicles):,}"
    )
    zones = f", zones {len(site.zones):,}" if site.zones else ""
    print(f"imported {site.id!r}: {counts}{zones}", file=sys.stderr)
