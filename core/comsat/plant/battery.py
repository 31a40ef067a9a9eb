"""A vehicle's charge along its moves."""

from collections.abc import Iterable

from comsat.plant.moves import Move
from comsat.plant.vehicles import Agv


def is_charging(agv: Agv, move: Move) -> bool:
    """Whether the vehicle charges while it stands after this move."""
    return move.node in agv.chargers and not move.loaded


def charge_at(agv: Agv, move: Move, since: int, time: int) -> int:
    """The charge at `time` of a vehicle that has stood after `move` since `since`."""
    return agv.charged(move.charge, time - since) if is_charging(agv, move) else move.charge


def with_charges(agv: Agv, previous: Move, since: int, moves: Iterable[Move]) -> list[Move]:
    """The moves that follow `previous`, each with the charge that it arrives with."""
    charged, arcs = [], agv.roads.arcs
    for move in moves:
        charge = charge_at(agv, previous, since, move.depart)
        if move.origin != move.node:
            charge -= arcs[move.origin][move.node].length
        previous = move if charge == move.charge else move._replace(charge=charge)
        since = move.done
        charged.append(previous)
    return charged


def with_min_charges(agv: Agv, previous: Move, moves: list[Move]) -> list[Move]:
    """The moves, each that ends a stand at a charger marked with the charge that its trip needs."""
    marked, arcs = list(moves), agv.roads.arcs
    chargers = agv.roads.nearest(moves[-1].node, agv.chargers) if moves else []
    needed = chargers[0].length if chargers else 0  # from its place of rest
    for index in reversed(range(len(moves))):
        move, before = moves[index], moves[index - 1] if index else previous
        origin, node = move[:2]
        used = 0 if origin == node else arcs[origin][node].length
        needed += used
        setting_off_with = move.charge + used
        if (setting_off_with > before.charge or not index) and is_charging(agv, before):
            filled = agv.must_fill and setting_off_with > before.charge
            wanted = setting_off_with if filled else min(needed, setting_off_with)
            marked[index], needed = move._replace(min_charge=max(wanted, 0)), 0
    return marked
