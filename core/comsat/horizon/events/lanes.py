"""Lanes that close and open, and the withdrawals that wait for a gateway's confirmation."""

from collections.abc import Callable, Collection

from comsat.horizon.dispatch.current_routes import CurrentRoutes
from comsat.horizon.dispatch.disruption import apply_holds, lift_holds
from comsat.horizon.dispatch.repair import absorb
from comsat.horizon.dispatch.shift import Push, Shift
from comsat.horizon.events.rejection import RejectedError, require_node
from comsat.horizon.events.withdrawal import (
    confirmed_binding_steps,
    last_binding_steps,
    withdraw_held_steps,
    withdraw_or_propose,
)
from comsat.horizon.state.plant_state import PlantState
from comsat.model.events import Confirmation, LaneEnds
from comsat.plant.holds import HOLD_ENDS
from comsat.plant.moves import departure

_LONGEST_REASON = 100  # characters; those of all closed lanes are stored in one record


def close_lane(current: CurrentRoutes, ends: LaneEnds, at: int) -> bool:
    """Hold every new move on a lane, and with `at_once` withdraw those not begun.

    False if the event is old news.
    """
    plant = current.plant
    lane, others = _lane_and_others(plant, ends)
    if not plant.take_lane_fact(lane, at):
        return False
    is_news = len(others) == len(plant.header.closed_lanes)
    if is_news:
        plant.close_lanes([*others, lane])
    if ends.reason:
        plant.header.explain_closure(lane, ends.reason[:_LONGEST_REASON])
    if ends.at_once:
        lane = lane if lane in plant.header.closed_lanes else (lane[1], lane[0])
        users = (name for v, name in enumerate(plant.names) if _is_to_cross(plant, v, lane))
        plant.header.set_crossings([*plant.header.crossings, *((*lane, name) for name in users)])
    if not (ends.at_once and _clear(current, lane)) and is_news:
        apply_holds(current)
    return True


def clear_lanes_ahead(current: CurrentRoutes, vehicle: int) -> None:
    """Try again to keep a vehicle off lanes closed `at_once`: its stop may have hindered that."""
    for u, v, name in current.plant.header.crossings:
        if name == current.plant.names[vehicle]:
            _clear(current, (u, v))


def forget_past_crossings(plant: PlantState) -> None:
    """Keep only the vehicles that still have a move to finish on their lane closed `at_once`."""
    plant.header.set_crossings(
        (u, v, name)
        for u, v, name in plant.header.crossings
        if name in plant.numbers and _is_to_cross(plant, plant.numbers[name], (u, v))
    )


def open_lane(current: CurrentRoutes, ends: LaneEnds, at: int) -> bool:
    """Let all go on that a closed lane has held. False if the event is old news."""
    plant = current.plant
    lane, others = _lane_and_others(plant, ends)
    if not plant.take_lane_fact(lane, at):
        return False
    if len(others) < len(plant.header.closed_lanes):
        plant.close_lanes(others)
        lift_holds(current)
    return True


def confirm_withdrawal(current: CurrentRoutes, confirmation: Confirmation) -> bool:
    """Withdraw what the gateway holds back, if there still is cause. False if it is old news."""
    plant, header = current.plant, current.plant.header
    if not header.proposed or confirmation.proposal != header.proposals:
        return False
    binding = confirmed_binding_steps(plant, confirmation.released)
    lanes = [lane for lane in header.closed_lanes if sorted(lane) in map(sorted, header.to_clear)]
    pushes = [push for lane in lanes for push in _moves_on(plant, lane, binding)]
    header.close_proposal()
    plant.news.proposal = True
    _withdraw(current, pushes, lambda: withdraw_held_steps(plant, binding))
    return True


def _clear(current: CurrentRoutes, lane: tuple[str, str]) -> bool:
    """Withdraw the committed moves on a lane that are not begun. False if there is none."""
    plant, header = current.plant, current.plant.header
    if not (pushes := _moves_on(plant, lane, last_binding_steps(plant, {}))):
        return False
    _withdraw(current, pushes, lambda: withdraw_or_propose(plant, {}))
    if header.proposed:
        header.clear_when_confirmed(lane)
        if not plant.news.proposal:  # the same steps were proposed before, but not `at_once`
            header.propose(header.proposed)
            plant.news.proposal = True
    return True


def _is_to_cross(plant: PlantState, vehicle: int, lane: tuple[str, str]) -> bool:
    ends, reached = {plant.network.index[name] for name in lane}, (plant.rank(vehicle) - 1) // 2
    return any(
        seq <= plant.committed(vehicle) and {move.origin, move.node} == ends
        for seq, move in plant.track(vehicle).numbered_after(reached)
    )


def _moves_on(plant: PlantState, lane: tuple[str, str], binding: list[int]) -> list[Push]:
    """A hold for each committed move on a lane that comes after the `binding` steps."""
    ends = {plant.network.index[name] for name in lane}
    return [
        (vehicle, departure(seq), HOLD_ENDS)
        for vehicle, last in enumerate(binding)
        for seq, move in plant.track(vehicle).numbered_after(last)
        if seq <= plant.committed(vehicle) and {move.origin, move.node} == ends
    ]


def _withdraw(
    current: CurrentRoutes, pushes: Collection[Push], withdraw: Callable[[], list[int]]
) -> None:
    """Hold these moves, and `withdraw` them with all that waits for them."""
    plant, shift = current.plant, Shift(current.plant)
    for push in pushes:
        shift.push(*push)
    shift.apply_holds()
    replaced = plant.book(shift.settle())
    withdrawn = withdraw()
    # A step that had to stand after all is held by nothing, as the closure holds only new moves.
    shift = Shift(plant)
    shift.lift_holds()
    replaced = plant.book(shift.settle()) | replaced
    for vehicle in withdrawn:
        replaced.setdefault(vehicle, plant.track(vehicle))
    absorb(current, replaced, withdrawn)


def _lane_and_others(
    plant: PlantState, ends: LaneEnds
) -> tuple[tuple[str, str], list[tuple[str, str]]]:
    """The lane by its nodes' ids, and the closed lanes other than it."""
    network = plant.network
    u, v = require_node(plant, ends.source), require_node(plant, ends.target)
    if v not in network.arcs[u] and u not in network.arcs[v]:
        raise RejectedError("unknown_lane", f"no lane joins {ends.source!r} and {ends.target!r}")
    lane = network.names[u], network.names[v]
    return lane, [other for other in plant.header.closed_lanes if set(other) != set(lane)]
