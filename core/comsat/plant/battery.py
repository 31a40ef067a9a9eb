"""A vehicle's charge along its moves."""

from collections.abc import Iterable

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


def with_min_charges(agv: Agv, previous: Move, moves: list[Move]) -> list[Move]:
    """The moves, each that ends a stand at a charger marked with the charge that its trip needs."""
    marked = list(moves)
    chargers = agv.roads.nearest(moves[-1].node, agv.chargers) if moves else []
    needed = chargers[0].length if chargers else 0  # from its place of rest
    for index in range(len(moves) - 1, -1, -1):
        move, before = moves[index], moves[index - 1] if index else previous
        used = agv.roads.length_of(move)
        needed += used
        setting_off_with, least = move.charge + used, None
        if (setting_off_with > before.charge or not index) and is_charging(agv, before):
            filled = agv.must_fill and setting_off_with > before.charge
            least = max(setting_off_with if filled else min(needed, setting_off_with), 0)
            needed = 0
        marked[index] = move.with_charge(move.charge, least)
    return marked
