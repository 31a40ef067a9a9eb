"""A one-off instance's routes, kept timed while they change, without Z3."""

from __future__ import annotations

from comsat.routing.context import Context, Plan, Routes
from comsat.routing.direct_timing import DirectTiming
from comsat.routing.prioritized_planning import PrioritizedPlanner
from comsat.traffic.reservations import ReservationTable
from comsat.traffic.tracks import Move


def _empty_table(context: Context) -> ReservationTable:
    table = context.rules.empty_table()
    for vehicle in () if context.traffic else range(table.vehicles):
        table.set_on_floor(vehicle, False)  # it claims nothing, so each has the plant to itself
    return table


class TimedRoutes:
    """Routes with a valid timing. It begins as `plan`, or with every vehicle idle."""

    def __init__(self, context: Context, plan: Plan | None = None) -> None:
        self.routes = dict(plan.routes if plan else context.idle)
        self.in_the_way: set[int] = set()
        """The vehicles that were asked to give way in changes that failed."""
        self._context = context
        self._table = _empty_table(context)
        for vehicle, moves in plan.moves.items() if plan else ():
            self._table.book(vehicle, self._table.track(vehicle).continued(0, moves))

    def change(self, changed: Routes, *, thorough: bool = True) -> bool:
        """Take on the routes if PrioritizedPlanner can time them; otherwise nothing changes."""
        context = self._context
        stops = sum(len(errand.stops) for route in changed.values() for errand in route.errands)
        work = (stops + 4) * (
            context.effort.budgets.timing.work_per_stop + len(context.network.names) // 4
        )
        routes = [self.routes.get(vehicle) for vehicle in range(self._table.vehicles)]
        planner = PrioritizedPlanner(
            self._table, context.network.clearance, routes, context.effort, thorough=thorough
        )
        tracks = planner.retime(changed, work)
        if not isinstance(tracks, dict):
            self.in_the_way.update(tracks.in_the_way)
            return False
        for vehicle, track in tracks.items():
            self._table.book(vehicle, track)
        self.routes |= changed
        return True

    def plan(self) -> Plan:
        moves = {vehicle: list(self._table.track(vehicle).after(0)) for vehicle in self.routes}
        return self._context.plan(dict(self.routes), moves)


def time_most(context: Context, routes: Routes) -> Plan:
    """A plan for those of the routes that can be timed without Z3; the other vehicles stay idle."""
    plan, rest = _time_directly(context, routes)
    if not rest:
        return plan
    timed = TimedRoutes(context, plan)
    for vehicle in rest:
        timed.change({vehicle: routes[vehicle]}, thorough=False)
    return timed.plan()


def time_quickly(context: Context, routes: Routes) -> Plan | None:
    """A plan for the whole fleet's routes, without Z3. None proves nothing."""
    plan, rest = _time_directly(context, routes)
    if not rest:
        return plan
    timed = TimedRoutes(context, plan)
    return timed.plan() if all(timed.change({v: routes[v]}) for v in rest) else None


def _time_directly(context: Context, routes: Routes) -> tuple[Plan, list[int]]:
    """A plan for the vehicles that can be timed on shortest paths, and the others."""
    order = [vehicle for vehicle, route in routes.items() if route.errands]
    moves = _direct_moves(context, routes, order)
    if len(moves) < len(order):
        order.sort(key=moves.__contains__)  # once more, with those that failed in front
        moves = max(moves, _direct_moves(context, routes, order), key=len)
    plan = context.plan(context.idle | {vehicle: routes[vehicle] for vehicle in moves}, moves)
    return plan, [vehicle for vehicle in order if vehicle not in moves]


def _direct_moves(context: Context, routes: Routes, order: list[int]) -> dict[int, list[Move]]:
    timing, moves = DirectTiming(context, _empty_table(context)), {}
    for vehicle in order:
        route = routes[vehicle]
        if context.effort.seconds_left <= 0:
            break
        if route.tour and (own := timing.time(route.homing, route.tour.trips)):
            moves[route.agv.number] = own
    return moves
