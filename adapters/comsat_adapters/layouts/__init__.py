"""Other systems' layouts as sites: VDMA LIF, openTCS, Open-RMF and MovingAI."""

from functools import partial
from pathlib import Path
from statistics import median
from typing import NamedTuple

from comsat.model import limits
from comsat.model.errors import InvalidInputError
from comsat.model.site import Site
from comsat_adapters.formats.kinds import Kind, identify
from comsat_adapters.formats.site_advice import site_warnings
from comsat_adapters.formats.sites import to_site
from comsat_adapters.formats.text import FilePath, all_of, located
from comsat_adapters.layouts.fleet import build_fleet
from comsat_adapters.layouts.layout import Layout, Options
from comsat_adapters.layouts.lif import read_lif
from comsat_adapters.layouts.movingai import read_movingai
from comsat_adapters.layouts.opentcs import read_opentcs
from comsat_adapters.layouts.rmf import read_rmf
from comsat_adapters.layouts.roads import build_lanes, build_nodes, reserve_places
from comsat_adapters.layouts.zones import USUAL_WIDTH, build_zones

__all__ = ["Imported", "Options", "import_layout", "load_site_or_layout"]

_USUAL_SPEED = 1.0
_IMPLAUSIBLE_LANE = 200.0  # metres; few lanes are that long, and few under 200 mm
_DEFAULTS = Options()


class Imported(NamedTuple):
    """A site made of a layout, with `warnings` of what it cannot express and what was assumed."""

    site: Site
    warnings: list[str]


def import_layout(path: FilePath, options: Options = _DEFAULTS) -> Imported:
    """Makes a site of a layout, whose format is told from its content."""
    return _import(path, *identify(path), options)


def load_site_or_layout(path: FilePath) -> Imported:
    """A site file as it is, or a layout imported with no options."""
    kind, content = identify(path)
    if kind in (Kind.SITE, None):
        site = to_site(content, path)
        return Imported(site, site_warnings(site))
    return _import(path, kind, content, _DEFAULTS)


def _import(path: FilePath, kind: Kind | None, content: object, options: Options) -> Imported:
    with located(path):
        layout = _read(kind, content, options)
        if not layout.points:
            raise InvalidInputError("the layout has no nodes, or no lanes to make nodes of")
        limits.require_at_most("nodes", len(layout.points), limits.MAX_NODES)
        limits.require_at_most("vehicles", len(layout.vehicles), limits.MAX_VEHICLES)
        lanes = build_lanes(layout)
        _doubt_the_unit(layout, kind, options)
        reserve_places(layout, lanes)
        zones = build_zones(layout, lanes, options.width or layout.width or USUAL_WIDTH)
        speed = options.speed or layout.speed or _assumed_speed(layout)
        name = layout.name or Path(path).name.lstrip(".").partition(".")[0]
        site_with = partial(Site, id=name, speed=speed, lanes=lanes, zones=zones)
        vehicles = build_fleet(layout, site_with(nodes=build_nodes(layout), vehicles=()), options)
        site = site_with(nodes=build_nodes(layout), vehicles=vehicles)  # with the fleet's parking
    if not layout.has_bodies:
        _offer_bodies(layout)
    return Imported(site, layout.warnings() + site_warnings(site, all_of))


def _read(kind: Kind | None, content: object, options: Options) -> Layout:
    if options.graph is not None and kind in (Kind.OPENTCS, Kind.MOVINGAI):
        raise InvalidInputError("this format has no graphs or vehicle types to choose from")
    if options.scale is not None and kind is Kind.OPENTCS:
        raise InvalidInputError("--scale does not apply, since this format fixes its units")
    if options.width is not None and kind is Kind.MOVINGAI and not options.has_bodies:
        raise InvalidInputError("--width does not apply, since a cell has room for a vehicle")
    match kind:
        case Kind.LIF:
            return read_lif(content, options)
        case Kind.RMF:
            return read_rmf(content, options)
        case Kind.OPENTCS:
            return read_opentcs(str(content), options)
        case Kind.MOVINGAI:
            return read_movingai(str(content), options)
    raise InvalidInputError(
        f"this is {kind.value if kind else 'of no known format'}; a layout is LIF (JSON with "
        "`layouts`), openTCS (XML), Open-RMF (YAML with `levels`) or a MovingAI grid"
    )


def _offer_bodies(layout: Layout) -> None:
    has_sizes = layout.vehicles and all(v.length and v.width for v in layout.vehicles)
    layout.warn(
        "the vehicles are points, so real ones could touch, and no ids of lanes, curves, headings, "
        "reversing, actions, doors or lifts are passed on to them; for bodies, import with "
        "--length and --width" + (", or with --bodies for the file's sizes" if has_sizes else "")
    )


def _doubt_the_unit(layout: Layout, kind: Kind | None, options: Options) -> None:
    typical = median([way.length for way in layout.ways] or [0])
    if typical >= _IMPLAUSIBLE_LANE and options.scale is None and kind is not Kind.OPENTCS:
        layout.warn(
            f"a typical lane is {typical:,.0f} m long; if the layout is drawn in millimetres, "
            "give --scale 0.001"
        )


def _assumed_speed(layout: Layout) -> float:
    """The highest speed limit in the file, so that every lower one has an effect."""
    speed = max((way.max_speed or _USUAL_SPEED for way in layout.ways), default=_USUAL_SPEED)
    layout.warn(f"`speed` is assumed to be {speed:g} m/s; set it with --speed")
    return speed
