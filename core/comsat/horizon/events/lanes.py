"""Lanes that close and open, and a gateway's answer to a proposed withdrawal.

Each handler returns False if its event is old news.
"""

from comsat.horizon.events.rejection import RejectedError, require_node
from comsat.horizon.state.plant_state import PlantState
from comsat.model.events import Confirmation, LaneEnds

_LONGEST_REASON = 100  # characters; those of all closed lanes are stored in one record


def close_lane(plant: PlantState, ends: LaneEnds, at: int) -> bool:
    """New moves on a lane are to be held, and with `at_once` those not begun to be withdrawn."""
    lane, header = _require_lane(plant, ends), plant.header
    if not plant.take_lane_fact(lane, at):
        return False
    if lane not in header.closed_lanes:
        plant.close_lanes([*header.closed_lanes, lane])
        plant.disturbances.holds_begun = True
    elif ends.reason:
        plant.restate_holds("lane_closed")
    if ends.reason:
        header.explain_closure(lane, ends.reason[:_LONGEST_REASON])
    if ends.at_once:
        users = (name for v, name in enumerate(plant.names) if plant.is_to_cross(v, lane))
        header.set_crossings([*header.crossings, *((*lane, name) for name in users)])
        plant.disturbances.lanes_to_clear.append(lane)
    return True


def open_lane(plant: PlantState, ends: LaneEnds, at: int) -> bool:
    lane = _require_lane(plant, ends)
    if (is_news := plant.take_lane_fact(lane, at)) and lane in plant.header.closed_lanes:
        plant.close_lanes([other for other in plant.header.closed_lanes if other != lane])
        plant.disturbances.holds_ended = True
    return is_news


def confirm_withdrawal(plant: PlantState, confirmation: Confirmation) -> bool:
    is_open = bool(plant.header.proposed) and plant.disturbances.released is None
    if is_news := is_open and confirmation.proposal == plant.header.proposals:
        plant.disturbances.released = confirmation.released
    return is_news


def _require_lane(plant: PlantState, ends: LaneEnds) -> tuple[str, str]:
    """A lane by its nodes' ids, in the order in which it was closed if it is."""
    u, v = (plant.network.names[require_node(plant, end)] for end in (ends.source, ends.target))
    if not plant.rules.ways_between(u, v):
        raise RejectedError("unknown_lane", f"no lane joins {ends.source!r} and {ends.target!r}")
    return (v, u) if (v, u) in plant.header.closed_lanes else (u, v)
