"""The rules that concern two vehicles: nodes, following and meeting head-on."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from math import inf

from comsat.check.work import TOLERANCE
from comsat.model.plan import Step
from comsat.model.site import Site

_Place = tuple[str, str]
"""A lane in one direction, or a node named twice."""
_Span = tuple[float, float]


class TrafficCheck:
    """Holds everyone's steps, so that a change costs only as much as the vehicles changed."""

    def __init__(self, site: Site) -> None:
        self._clearance = site.clearance
        self._hubs = {node.id for node in site.nodes if node.hub}
        self._single = {(u, v) for u, v, lane in site.directions() if lane.capacity == 1}
        self._users: defaultdict[_Place, dict[str, list[_Span]]] = defaultdict(dict)
        self._places: dict[str, list[_Place]] = {}

    def forget(self, vehicle: str) -> None:
        for place in self._places.pop(vehicle, ()):
            del self._users[place][vehicle]

    def enter(self, vehicle: str, node: str, since: float, steps: Sequence[Step]) -> list[str]:
        """Judge the steps of a vehicle that stands at `node` against all entered so far."""
        uses: defaultdict[_Place, list[_Span]] = defaultdict(list)
        for step in steps:
            if step.node != node:
                uses[node, node].append((since, step.depart))
                uses[node, step.node].append((step.depart, step.arrive))
                node, since = step.node, step.arrive
        uses[node, node].append((since, inf))

        self.forget(vehicle)
        faults = []
        for place, spans in uses.items():
            meetings = self._at_node if place[0] == place[1] else self._on_lane
            for span in spans:
                faults += [f"{vehicle} and {fault}" for fault in meetings(place, *span)]
        for place, spans in uses.items():
            self._users[place][vehicle] = spans
        self._places[vehicle] = list(uses)
        return faults

    def _at_node(self, place: _Place, arrive: float, depart: float) -> Iterator[str]:
        if place[0] in self._hubs:
            return
        gap = self._clearance - TOLERANCE
        for other, spans in self._users[place].items():
            for begin, end in spans:
                if begin < depart + gap and arrive < end + gap:
                    yield f"{other} meet at {place[0]}, at {max(arrive, begin)}"

    def _on_lane(self, place: _Place, depart: float, arrive: float) -> Iterator[str]:
        u, v = place
        for other, spans in self._users[place].items():
            for begin, end in spans:
                lead = arrive - end if depart > begin else end - arrive
                if abs(depart - begin) < self._clearance - TOLERANCE or lead < -TOLERANCE:
                    yield f"{other} are too close, or overtake, from {u} to {v}, at {depart}"
        if place in self._single or (v, u) in self._single:
            for other, spans in self._users[v, u].items():
                for begin, end in spans:
                    if begin < arrive - TOLERANCE and depart < end - TOLERANCE:
                        yield f"{other} meet head-on between {u} and {v}, at {max(depart, begin)}"
