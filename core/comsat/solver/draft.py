"""Routes that are kept timed while they change."""

from __future__ import annotations

from comsat.solver.case import Case, Plan, Routes
from comsat.solver.clear_run import ClearRuns
from comsat.solver.problem import Move
from comsat.solver.right_of_way import RightOfWay
from comsat.solver.timetable import Timetable, Track
from comsat.solver.units import NEVER

_WORK_PER_STOP = 40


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

    def change(self, changed: Routes) -> bool:
        """Take on the routes if RightOfWay can time them; otherwise nothing changes."""
        case = self._case
        stops = sum(len(errand.stops) for route in changed.values() for errand in route.errands)
        work = (stops + 4) * (_WORK_PER_STOP + len(case.network.names) // 4)
        right_of_way = RightOfWay(self._timetable, self.routes, case.effort, thorough=True)
        if right_of_way.retime(changed, work) is None:
            return False
        self.routes |= changed
        return True

    def plan(self) -> Plan:
        tracks = enumerate(self._timetable.tracks)
        moves = {vehicle: list(track.after(0)) for vehicle, track in tracks}
        return self._case.plan(dict(self.routes), moves)


def time_most(case: Case, routes: Routes) -> Plan:
    """A plan for those of the routes that can be timed without Z3; the other vehicles stay idle."""
    plan, rest = _on_clear_runs(case, routes)
    if not rest:
        return plan
    draft = Draft(case, plan)
    for vehicle in rest:
        draft.change({vehicle: routes[vehicle]})
    return draft.plan()


def time_quickly(case: Case, routes: Routes) -> Plan | None:
    """A plan for the whole fleet's routes, without Z3. None proves nothing."""
    plan, rest = _on_clear_runs(case, routes)
    if not rest:
        return plan
    draft = Draft(case, plan)
    return draft.plan() if all(draft.change({v: routes[v]}) for v in rest) else None


def _on_clear_runs(case: Case, routes: Routes) -> tuple[Plan, list[int]]:
    """A plan for the vehicles that have a clear run, and those that have none."""
    order = [vehicle for vehicle, route in routes.items() if route.errands]
    moves = _clear_runs(case, routes, order)
    if len(moves) < len(order):
        order.sort(key=moves.__contains__)  # once more, with those that failed in front
        moves = max(moves, _clear_runs(case, routes, order), key=len)
    plan = case.plan(case.idle | {vehicle: routes[vehicle] for vehicle in moves}, moves)
    return plan, [vehicle for vehicle in order if vehicle not in moves]


def _clear_runs(case: Case, routes: Routes, order: list[int]) -> dict[int, list[Move]]:
    runs, moves = ClearRuns(case), {}
    for route in (routes[vehicle] for vehicle in order if case.effort.seconds_left > 0):
        if route.tour and (own := runs.time(route.agv, route.tour.trips)):
            moves[route.agv.number] = own
    return moves
