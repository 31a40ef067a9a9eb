"""The doors of an Open-RMF building, as zones of the lanes that pass through them."""

from collections.abc import Sequence

import shapely

from comsat_adapters.layouts.layout import Layout
from comsat_adapters.layouts.rmf_coordinates import Projection
from comsat_adapters.layouts.rmf_file import Level

_NOT_KEPT = "doors are not kept, so plans allow no time for them"


def add_door(layout: Layout, name: str, lanes: Sequence[tuple[str, str]]) -> None:
    if not layout.has_bodies:
        layout.warn(_NOT_KEPT, name)
    elif lanes:
        layout.sections["door", name].lanes += lanes
    else:
        layout.warn("doors that no lane passes through are left out", name)


def add_drawn_doors(
    layout: Layout, name: str, level: Level, project: Projection | None, reach: float
) -> None:
    """Adds a level's doors. `reach` is how far a standing body extends from its node."""
    lanes = [
        (way.source, way.target) for way in layout.ways if layout.points[way.source].level == name
    ]
    lines = shapely.STRtree(
        [shapely.LineString([layout.points[end][:2] for end in lane]) for lane in lanes]
    )
    for number, (start, end, parameters) in enumerate(level.doors, 1):
        door = parameters.name or f"{name}-door-{number}"
        if project is None or not layout.has_bodies:
            add_door(layout, door, ())
            continue
        leaf = shapely.LineString([project(*level.vertices[post][:2]) for post in (start, end)])
        through = [lanes[index] for index in sorted(lines.query(leaf, "intersects").tolist())]
        add_door(layout, door, through)
        for node in dict.fromkeys(node for lane in through for node in lane):
            if leaf.distance(shapely.Point(layout.points[node][:2])) < reach:
                layout.sections["door", door].nodes.append(node)
