"""Open-RMF's four coordinate systems, each brought to metres with y pointing up."""

import math
from collections.abc import Callable
from itertools import combinations, islice

from comsat.model.errors import InvalidInputError
from comsat_adapters.formats.text import quote
from comsat_adapters.layouts.rmf_file import Building, Level

Projection = Callable[[float, float], tuple[float, float]]

_EQUATORIAL_RADIUS = 6_378_137.0  # of WGS 84
_ECCENTRICITY_SQUARED = 6.694_379_990_14e-3
_HALF_TILE = 128  # `web_mercator` spreads the world over one tile of 256 by 256
_MOST_FIDUCIALS = 100


def is_on_the_globe(building: Building) -> bool:
    return building.coordinate_system in ("wgs84", "web_mercator")


def projection(building: Building, level: str, scale: float | None, *, aligned: bool) -> Projection:
    """`scale` is metres to a unit or pixel, and stands in for the measurements of a drawing.

    An `aligned` drawing is moved and turned to lie over the reference level, as robots have it.
    """
    system = building.coordinate_system
    if system == "reference_image":
        metres = scale or _pixel_size(building, level)
        turn, shift = _alignment(building, level, metres, scale) if aligned else (1, 0j)

        def place(x: float, y: float) -> tuple[float, float]:
            point = complex(x, -y) * metres * turn + shift
            return point.real, point.imag

        return place
    if system == "cartesian_meters":
        unit = scale or 1.0
        return lambda x, y: (x * unit, y * unit)
    if scale is not None:
        raise InvalidInputError("--scale does not apply, since this layout is on the globe")
    first = next(vertex for other in building.levels.values() for vertex in other.vertices)
    if system == "wgs84":
        return _tangent_plane(first.x, first.y)
    if system == "web_mercator":
        plane = _tangent_plane(*_degrees(first.x, first.y))
        return lambda x, y: plane(*_degrees(x, y))
    raise InvalidInputError(
        f"coordinate_system: {quote(system)} is none of reference_image, cartesian_meters, wgs84 "
        "and web_mercator"
    )


def _alignment(
    building: Building, name: str, metres: float, scale: float | None
) -> tuple[complex, complex]:
    """The turn and shift that best lay a level's fiducials on those of the reference level."""
    level = building.levels[name]
    reference = building.levels.get(building.reference_level, level)
    shared = [key for key in level.fiducials if key in reference.fiducials]
    its_metres = scale or _measured(reference)
    if level is reference or not shared or not its_metres:
        return 1, 0
    here = [complex(*level.fiducials[key]).conjugate() * metres for key in shared]
    there = [complex(*reference.fiducials[key]).conjugate() * its_metres for key in shared]
    middle, its_middle = sum(here) / len(shared), sum(there) / len(shared)
    turn = sum(
        (b - its_middle) * (a - middle).conjugate() for a, b in zip(here, there, strict=True)
    )
    turn = turn / abs(turn) if turn else 1
    return turn, its_middle - middle * turn


def _pixel_size(building: Building, name: str) -> float:
    """As in Open-RMF, the reference level is measured and the others follow by their fiducials."""
    level = building.levels[name]
    reference = building.levels.get(building.reference_level, level)
    size = _measured(reference) * _enlargement(level, reference) or _measured(level)
    if not size:
        raise InvalidInputError(
            f"level {quote(name)} is in pixels, and no measurement or pair of fiducials gives its "
            "scale; add one in the traffic editor, or give metres to a pixel with --scale"
        )
    return size


def _measured(level: Level) -> float:
    sizes = [
        parameters.distance / pixels
        for start, end, parameters in level.measurements
        if (pixels := math.dist(level.vertices[start][:2], level.vertices[end][:2]))
        and parameters.distance > 0
    ]
    return sum(sizes) / len(sizes) if sizes else 0.0


def _enlargement(level: Level, reference: Level) -> float:
    """How many of the reference level's pixels make one of this level; 0 if that is unknown."""
    here, there = level.fiducials, reference.fiducials
    shared = islice((name for name in here if name in there), _MOST_FIDUCIALS)
    ratios = [
        math.dist(here[a], here[b]) / apart
        for a, b in combinations(shared, 2)
        if (apart := math.dist(there[a], there[b]))
    ]
    return len(ratios) / sum(ratios) if any(ratios) else 0.0


def _degrees(x: float, y: float) -> tuple[float, float]:
    # Editors differ in the sign of y; its size is the distance from the top of the tile.
    north = math.pi * (1 - min(abs(y) / _HALF_TILE, 2))
    return 180 * (x / _HALF_TILE - 1), math.degrees(math.atan(math.sinh(north)))


def _tangent_plane(longitude: float, latitude: float) -> Projection:
    """Metres east and north of a point: true to a few in 10,000 within a kilometre or two."""
    flatness = 1 - _ECCENTRICITY_SQUARED * math.sin(math.radians(latitude)) ** 2
    east = _EQUATORIAL_RADIUS * math.cos(math.radians(latitude)) / math.sqrt(flatness)
    north = _EQUATORIAL_RADIUS * (1 - _ECCENTRICITY_SQUARED) / flatness**1.5
    return lambda x, y: (east * math.radians(x - longitude), north * math.radians(y - latitude))
