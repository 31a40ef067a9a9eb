"""Lanes that close and open."""

from comsat.horizon.dispatch.current_routes import CurrentRoutes
from comsat.horizon.dispatch.disruption import lift_holds
from comsat.horizon.dispatch.repair import absorb
from comsat.horizon.dispatch.shift import Shift
from comsat.horizon.events.refusal import RefusedError, require_node
from comsat.horizon.state.plant_state import PlantState
from comsat.model.events import LaneEnds


def close_lane(current: CurrentRoutes, ends: LaneEnds) -> None:
    """Hold every new move on a lane, and plan round it where that can be done."""
    plant = current.plant
    lane, others = _lane_and_others(plant, ends)
    if len(others) == len(plant.header.closed_lanes):
        plant.close_lanes([*others, lane])
        shift = Shift(plant)
        shift.apply_holds()
        absorb(current, plant.book(shift.settle()), ())


def open_lane(current: CurrentRoutes, ends: LaneEnds) -> None:
    """Let all go on that a closed lane has held."""
    plant = current.plant
    _, others = _lane_and_others(plant, ends)
    if len(others) < len(plant.header.closed_lanes):
        plant.close_lanes(others)
        lift_holds(current)


def _lane_and_others(
    plant: PlantState, ends: LaneEnds
) -> tuple[tuple[str, str], list[tuple[str, str]]]:
    """The lane by its nodes' ids, and the closed lanes other than it."""
    network = plant.network
    u, v = require_node(plant, ends.source), require_node(plant, ends.target)
    if v not in network.arcs[u] and u not in network.arcs[v]:
        raise RefusedError("unknown_lane", f"no lane joins {ends.source!r} and {ends.target!r}")
    lane = network.names[u], network.names[v]
    return lane, [other for other in plant.header.closed_lanes if set(other) != set(lane)]
