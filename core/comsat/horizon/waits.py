"""The waits that keep a step behind the earlier users of its lane and node, at any pace."""

from bisect import bisect_left
from collections.abc import Sequence

from comsat.model.plan import Wait
from comsat.solver.network import Network, Way
from comsat.solver.problem import Move
from comsat.solver.timetable import Timetable

Use = tuple[int, str, int]
"""(departure, vehicle, step) of a move along a lane, or away from a node."""


def lane_depth(network: Network, way: Way) -> int:
    """How many vehicles may be on a lane at once."""
    return -(-network.arcs[way[0]][way[1]].travel // network.clearance)


class LastUsers:
    """The last uses of each lane and node by steps that have left the timetable.

    A vehicle may be late without the scheduler knowing, so they are waited for however old they
    are. A node is kept as the way from it to itself.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        self.uses: dict[Way, list[Use]] = {}
        self.changed: set[Way] = set()

    def retire(self, vehicle: str, seq: int, move: Move) -> None:
        if move.origin == move.node:
            return
        way = move.origin, move.node
        for place, depth in ((way, lane_depth(self._network, way)), ((move.origin,) * 2, 1)):
            uses = sorted([*self.uses.get(place, ()), (move.depart, vehicle, seq)])
            self.uses[place] = uses[-depth:]
            self.changed.add(place)


def waits_of(
    vehicle: int, seq: int, timetable: Timetable, last_users: LastUsers, names: Sequence[str]
) -> tuple[tuple[Wait, ...], tuple[Wait, ...]]:
    """A step's `depart_after` and `arrive_after`."""
    network, move = timetable.network, timetable.tracks[vehicle].at(seq)
    u, v = move.origin, move.node
    if u == v:
        return (), ()

    def users(way: Way, count: int) -> list[Use]:
        passes = timetable.passes[way]
        end = bisect_left(passes, (move.depart,))
        live = [
            (time, names[who], step) for time, _, who, step in passes[max(end - count, 0) : end]
        ]
        return sorted([*last_users.uses.get(way, ()), *live])[-count:]

    depth = lane_depth(network, (u, v))
    ahead = users((u, v), depth)
    oncoming = users((v, u), 1) if network.arcs[u][v].narrow else []
    through = [*oncoming, *(ahead[:1] if len(ahead) == depth else ())]
    depart_after = [Wait(who, step, "arrived") for _, who, step in through]
    arrive_after = []
    if depth > 1:
        depart_after += [Wait(who, step, "departed") for _, who, step in ahead[-1:]]
        arrive_after += [Wait(who, step, "arrived") for _, who, step in ahead[-1:]]
    if not network.hub[v]:
        stays = timetable.stays[v]
        end = bisect_left(stays, (move.arrive,))
        left = [(time, names[who], step) for _, time, who, _, step in stays[max(end - 1, 0) : end]]
        left = sorted([*last_users.uses.get((v, v), ()), *left])
        arrive_after += [Wait(who, step, "departed") for _, who, step in left[-1:]]
    return _on_others(depart_after, names[vehicle]), _on_others(arrive_after, names[vehicle])


def _on_others(waits: list[Wait], vehicle: str) -> tuple[Wait, ...]:
    """Only the last wait for each other vehicle, as that implies its earlier ones."""
    in_order = sorted(waits, key=lambda wait: (wait.seq, wait.event == "arrived"))
    return tuple({wait.vehicle: wait for wait in in_order if wait.vehicle != vehicle}.values())
