"""Moves a whole queue of vehicles: the last resort for routes that cannot be timed in turn."""

from __future__ import annotations

from comsat.horizon.planning.resolve import Resolve
from comsat.plant.vehicles import Start
from comsat.routing.calls import calls_of
from comsat.routing.local_search import Change
from comsat.routing.prioritized_planning import Tracks
from comsat.routing.routes import Route
from comsat.routing.shunt_timing import time_in_order
from comsat.routing.shunting import Shunter
from comsat.traffic.occupancy import clashes, planned_before
from comsat.traffic.times import LAST_CLOCK_TIME, NEVER


def move_queue(resolve: Resolve, change: Change, movable: list[Route | None]) -> Tracks | None:
    """Tracks for new routes, by shunting the `movable` vehicles. Nothing is booked.

    Held routes are shunted only if the whole fleet's are, for when the holds are over.
    """
    plant = resolve.plant
    on_floor = filter(plant.reservations.is_on_floor, range(len(movable)))
    is_standstill = all(vehicle in change and change[vehicle].held for vehicle in on_floor)
    if not all(route.tour and (is_standstill or _is_free(route)) for route in change.values()):
        return None
    routes = [
        change.get(v) or (own if own and _is_free(own) and not plant.track(v).held else None)
        for v, own in enumerate(movable)
    ]
    queue = _Queue(resolve, routes, change, NEVER - 1 if is_standstill else LAST_CLOCK_TIME)
    # Other traffic passes, and the route is then better timed in the usual way.
    if len(change) == 1 and plant.is_moving() and not queue.is_shut_in():
        return None
    plans = queue.afresh(), queue.afterwards() if plant.is_moving() else None
    return min(filter(None, plans), key=queue.cost, default=None)


def _is_free(route: Route) -> bool:
    return not (route.held or route.homing.cut_off)


class _Queue:
    """The ways to shunt for one change. Each leaves the table as it found it."""

    def __init__(
        self, resolve: Resolve, routes: list[Route | None], change: Change, horizon: int
    ) -> None:
        self._resolve, self._plant = resolve, resolve.plant
        self._table, self._budgets = resolve.plant.reservations, resolve.effort.budgets.timing
        self._routes, self._change, self._horizon = routes, change, horizon

    def is_shut_in(self) -> bool:
        """Whether the change has no way past the places where the other tracks end."""
        self._table.begin()
        self._cut_at_anchors(self._change)
        is_shut_in = self._shunter(self._change).meets_resting_vehicles()
        self._table.rollback()
        return is_shut_in

    def afresh(self) -> Tracks | None:
        """Plan from their anchors the changed vehicles, and all that were to pass those."""
        table, group, unexamined, jobs = self._table, dict(self._change), list(self._change), 0
        while unexamined:
            vehicle = unexamined.pop()
            standing = table.resources_of(vehicle).standing[table.anchor(vehicle).pose]
            for other in sorted(set(planned_before(table, standing, self._horizon)) - group.keys()):
                if not ((route := self._routes[other]) and route.tour):
                    return None
                group[other] = route
                unexamined.append(other)
                jobs += len(route.parts)
        if jobs > self._budgets.jobs_shunted:
            return None
        table.begin()
        self._cut_at_anchors(group)
        is_done = self._shunt(group)
        tracks = table.rollback()
        return tracks if is_done else None

    def afterwards(self) -> Tracks | None:
        """Leave every track as it is, and do the new jobs when those have been driven."""
        plant, added = self._plant, {}
        for vehicle, route in self._change.items():
            planned = plant.planned_jobs(vehicle)
            new, last = route.without(planned), plant.track(vehicle).moves[-1]
            if not new.parts or len(new.parts) + len(planned) != len(route.parts) or last.held:
                return None
            since = max(last.done, route.start.since)
            start = Start(last.node, max(since, route.start.time), last.charge, since)
            added[vehicle] = Route(route.homing, start, new.errands, route.verifier)
        if not all(route.tour for route in added.values()):
            return None
        self._table.begin()
        is_done = self._shunt(added)
        tracks = self._table.rollback()
        return tracks if is_done else None

    def cost(self, tracks: Tracks) -> float:
        """How much more the jobs wait with these tracks."""
        plant, response_of = self._plant, self._resolve.prices.response_of
        return sum(
            response_of(track, plant.committed(v)) - response_of(plant.track(v), plant.committed(v))
            for v, track in tracks.items()
        )

    def _shunt(self, added: Change) -> bool:
        """Book some routes on from the ends of the tracks. False if that fails."""
        table, budgets = self._table, self._budgets
        work = budgets.shunting_work * (1 if self._plant.is_moving() else budgets.scale_at_rest)
        actions = self._shunter(added).actions(self._resolve.effort.work + work)
        if actions is None:
            return False
        tracks = time_in_order(table, self._routes, actions, self._horizon, False)
        if tracks is None and any(route.has_deadline for route in added.values()):
            tracks = time_in_order(table, self._routes, actions, self._horizon, True)
        if tracks is None:
            return False
        for vehicle, track in tracks.items():
            table.book(vehicle, track)
        # Shunting knows nothing of where held vehicles are to drive later.
        return not any(clashes(table, v, table.track(v), NEVER) for v in table.held_vehicles())

    def _shunter(self, routes: Change) -> Shunter:
        calls = {
            v: [call for call in calls_of(own) if not call.is_rest] for v, own in routes.items()
        }
        return Shunter(self._table, self._routes, calls, self._horizon, self._resolve.effort)

    def _cut_at_anchors(self, vehicles: Change) -> None:
        table = self._table
        for vehicle in vehicles:
            table.book(vehicle, table.track(vehicle).continued(table.committed(vehicle)))
