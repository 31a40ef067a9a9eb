"""A vehicle's charge along its moves."""

from collections.abc import Iterable, Sequence

from comsat.plant.vehicles import Agv
from comsat.traffic.tracks import Move


def is_charging(agv: Agv, move: Move) -> bool:
    """Whether the vehicle charges while it stands after this move."""
    return not move.loaded and move.node in agv.chargers


def charge_at(agv: Agv, move: Move, since: int, time: int) -> int:
    """The charge at `time` of a vehicle that has stood after `move` since `since`."""
    return agv.charged(move.charge, time - since) if is_charging(agv, move) else move.charge


def with_charges(agv: Agv, previous: Move, since: int, moves: Iterable[Move]) -> list[Move]:
    """The moves that follow `previous`, each with the charge that it arrives with."""
    charged = []
    for move in moves:
        charge = charge_at(agv, previous, since, move.depart) - agv.roads.length_of(move)
        previous, since = move.with_charge(charge, move.min_charge), move.done
        charged.append(previous)
    return charged


def range_for_trip(agv: Agv, moves: Sequence[Move]) -> int:
    """The charge that these moves take until the next stand at a charger, or to reach one after."""
    length = 0
    for move in moves:
        if move.min_charge is not None and move is not moves[0]:
            return length
        length += agv.roads.length_of(move)
    return length + _way_to_charger(agv, moves[-1].node)


def _way_to_charger(agv: Agv, node: int) -> int:
    chargers = agv.roads.nearest(node, agv.chargers)
    return chargers[0].length if chargers else 0


def with_min_charges(agv: Agv, previous: Move, moves: list[Move]) -> list[Move]:
    """The moves, each that ends a stand at a charger marked with the charge that its trip needs."""
    marked = list(moves)
    needed = _way_to_charger(agv, moves[-1].node) if moves else 0
    for index in range(len(moves) - 1, -1, -1):
        move, before = moves[index], moves[index - 1] if index else previous
        used = agv.roads.length_of(move)
        needed += used
        setting_off_with, least = move.charge + used, None
        if (setting_off_with > before.charge or not index) and is_charging(agv, before):
            filled = agv.must_fill and setting_off_with > before.charge
            least = agv.aim if filled else max(min(needed, setting_off_with, agv.capacity), 0)
            needed = 0
        marked[index] = move.with_charge(move.charge, least)
    return marked
