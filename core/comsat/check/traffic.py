"""The rules between two vehicles' times: nodes, following, meeting head-on, and zones."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from math import inf

from comsat.check.layout import TOLERANCE, Layout
from comsat.model.plan import Step

_Place = tuple[str, str]
"""A lane in one direction, a node named twice, or a zone's id beside an empty one."""
_Span = tuple[float, float]


class TrafficCheck:
    """Judges each vehicle's steps against everyone else's.

    It holds all steps entered so far, so that a change costs only as much as the vehicles changed.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._clearance = layout.site.clearance
        self._users: defaultdict[_Place, dict[str, list[_Span]]] = defaultdict(dict)
        self._places: dict[str, list[_Place]] = {}

    def forget(self, vehicle: str) -> None:
        """Take a vehicle's steps out."""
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
        if self._layout.site.zones:
            self._add_zones(uses)

        self.forget(vehicle)
        faults = []
        for place, spans in uses.items():
            if not self._users[place] and not self._users.get(place[::-1]):
                continue
            u, v = place
            meetings = self._at_node if u == v else self._on_lane if v else self._in_zone
            for span in spans:
                faults += [f"{vehicle} and {fault}" for fault in meetings(place, *span)]
        for place, spans in uses.items():
            self._users[place][vehicle] = spans
        self._places[vehicle] = list(uses)
        return faults

    def _add_zones(self, uses: defaultdict[_Place, list[_Span]]) -> None:
        for (u, v), spans in list(uses.items()):
            for zone in self._layout.zones_at(u) if u == v else self._layout.zones_along(u, v):
                uses[zone.id, ""] += spans

    def _in_zone(self, place: _Place, enter: float, leave: float) -> Iterator[str]:
        for other, spans in self._users[place].items():
            for begin, end in spans:
                if begin < leave - TOLERANCE and enter < end - TOLERANCE:
                    yield f"{other} are both in zone {place[0]}, at {max(enter, begin)}"

    def _at_node(self, place: _Place, arrive: float, depart: float) -> Iterator[str]:
        if place[0] in self._layout.hubs:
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
        if place in self._layout.lanes and self._layout.is_narrow(u, v):
            for other, spans in self._users[v, u].items():
                for begin, end in spans:
                    if begin < arrive - TOLERANCE and depart < end - TOLERANCE:
                        yield f"{other} meet head-on between {u} and {v}, at {max(depart, begin)}"
