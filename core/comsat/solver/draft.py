"""Routes that are kept timed while they change."""

from __future__ import annotations

from comsat.solver.case import Case, Plan, Routes
from comsat.solver.right_of_way import RightOfWay
from comsat.solver.timetable import Timetable, Track
from comsat.solver.units import NEVER

_WORK_PER_STOP = 400
_WORK_PER_STOP_AND_NODE = 2


class _EmptyRoads(Timetable):
    """Reserves nothing, so that each vehicle has the plant to itself."""

    def book(self, vehicle: int, track: Track, until: int = NEVER) -> None:
        self.tracks[vehicle] = track


class Draft:
    """Begins as `plan`, or with every vehicle idle."""

    def __init__(self, case: Case, plan: Plan | None = None) -> None:
        self.routes = dict(plan.routes if plan else case.idle)
        self._case = case
        self._timetable = (Timetable if case.traffic else _EmptyRoads)(case.network, case.fleet)
        for vehicle, moves in plan.moves.items() if plan else ():
            self._timetable.book(vehicle, self._timetable.tracks[vehicle].continued(0, moves))

    def change(self, changed: Routes, *, thorough: bool = False) -> bool:
        """Take on the routes if RightOfWay can time them; otherwise nothing changes."""
        case = self._case
        stops = sum(len(errand.stops) for route in changed.values() for errand in route.errands)
        work = (stops + 4) * (_WORK_PER_STOP + _WORK_PER_STOP_AND_NODE * len(case.network.names))
        right_of_way = RightOfWay(self._timetable, self.routes, case.effort, thorough=thorough)
        if right_of_way.retime(changed, work) is None:
            return False
        self.routes |= changed
        return True

    def plan(self) -> Plan:
        tracks = enumerate(self._timetable.tracks)
        moves = {vehicle: list(track.after(0)) for vehicle, track in tracks}
        return self._case.plan(dict(self.routes), moves)


def time_quickly(case: Case, routes: Routes, *, thorough: bool = True) -> Plan | None:
    """A plan for the whole fleet's routes, without Z3. None proves nothing."""
    draft = Draft(case)
    busy = {vehicle: route for vehicle, route in routes.items() if route.errands}
    return draft.plan() if draft.change(busy, thorough=thorough) else None
