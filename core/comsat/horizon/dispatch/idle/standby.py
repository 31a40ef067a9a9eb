"""Standby: while jobs keep coming, an idle vehicle waits near the work and does not drive home."""

from __future__ import annotations

from heapq import nsmallest

from comsat.horizon.dispatch.booking import book
from comsat.horizon.dispatch.current_routes import CurrentRoutes
from comsat.horizon.state.per_vehicle import due_by
from comsat.horizon.state.plant_view import REACTION
from comsat.plant.moves import Move
from comsat.plant.units import NEVER, up
from comsat.routing.routes import Standby
from comsat.traffic.safe_intervals import SafeIntervals

_SPELL = 6  # clearances or `commit_lead`s at a time: short, as it can hold others up that long
_LEAST_JOBS = 8  # fewer say too little about where and how often the next will come
_DRIVING = 0.1  # seconds of the next job's wait that a second of driving to a better spot must save
_SPOTS_TRIED = 6  # the best few; if traffic has taken them all, the floor is too busy to wait on


class StandbyPlanner:
    """Puts off each idle vehicle's way to rest a spell at a time, just before it is committed.

    The vehicle waits where it stands, or on open floor that the other idle vehicles cover least.
    Its plan still ends at a place to rest, and any job has the right of way over it.
    """

    def __init__(self, current: CurrentRoutes) -> None:
        self._current = current
        self._plant = plant = current.plant
        self._spell = _SPELL * max(plant.network.clearance, up(plant.site.commit_lead))
        self._standbys: dict[int, tuple[int, Standby]] = {}
        """For each vehicle, the step of its last task, and the standby planned after it."""

    def extend(self, commits_until: int) -> bool:
        """Plan a spell for each vehicle that would set off to rest by then. False if none was."""
        plant, current = self._plant, self._current
        if not current.objective.waits_near_work or current.blocked or not self._expects_jobs():
            return False
        any_booked = False
        for vehicle in due_by(plant.departures, commits_until):
            track, last_task = (
                plant.track(vehicle),
                max(plant.reservations.tasks[vehicle], default=0),
            )
            seq = max(plant.committed(vehicle), last_task)
            if seq == track.last or track.at(seq + 1).depart > commits_until:
                continue
            task, standby = self._standbys.get(vehicle, (0, Standby(0, 0)))
            if (last_task > task or standby.until <= commits_until) and self._is_free(vehicle):
                standby = self._choose(vehicle, track.at(seq))
                self._standbys[vehicle] = last_task, standby
                if standby.node >= 0 and (route := current.route(vehicle)):
                    any_booked |= book(current, {vehicle: route.standing_by(standby)}).booked
        return any_booked

    def _expects_jobs(self) -> bool:
        """Whether jobs have lately come at least once a window for each vehicle, and still do."""
        plant, recent = self._plant, self._plant.demand.recent
        if len(recent) < _LEAST_JOBS:
            return False
        span = recent[-1][0] - recent[0][0]
        is_frequent = span * len(plant.fleet) <= plant.window * len(recent)
        return is_frequent and plant.now - recent[-1][0] <= min(span, plant.window)

    def _is_free(self, vehicle: int) -> bool:
        """Whether the vehicle could take a job, and has the charge to go on without a charger."""
        plant, agv = self._plant, self._plant.fleet[vehicle]
        level = self._current.objective.charging.top_up_below * agv.capacity
        is_charged = plant.track(vehicle).moves[-1].charge >= level
        return is_charged and not (plant.vehicles[vehicle].off_duty or plant.is_distrusted(vehicle))

    def _choose(self, vehicle: int, after: Move) -> Standby:
        """The free spot from which the next job's pick-up is nearest, given the others' spots.

        Its node is -1 if none is better than the place where the vehicle would rest.
        """
        plant, roads = self._plant, self._plant.fleet[vehicle].roads
        pickups = [roads.index[name] for _, name in plant.demand.recent if name in roads.index]
        tables = [roads.towards(node).travel for node in pickups]
        others = self._spots_of_others(vehicle)
        covered = [min(map(table.__getitem__, others), default=NEVER) for table in tables]
        ready = max(after.done, plant.now + REACTION)

        def cost(spot: int) -> float:
            waits = (min(table[spot], best) for table, best in zip(tables, covered, strict=True))
            return sum(waits) / len(tables) + _DRIVING * roads.between(after.node, spot)[0]

        spots = {node for node in (after.node, *pickups) if roads.is_open_floor(node)}
        spots |= {after.node} if roads.quiet[after.node] and after.stop else set()
        at_rest, intervals = (
            cost(plant.track(vehicle).moves[-1].node),
            SafeIntervals(plant.reservations, vehicle),
        )
        for price, spot in (
            nsmallest(_SPOTS_TRIED, ((cost(spot), spot) for spot in spots)) if tables else ()
        ):
            arrive = ready + roads.between(after.node, spot)[0]
            until = arrive + self._spell
            if price < at_rest and any(a <= arrive and until <= b for a, b in intervals.at(spot)):
                return Standby(spot, until)
        return Standby(-1, ready + self._spell // 2)

    def _spots_of_others(self, vehicle: int) -> list[int]:
        """Where the other vehicles that have nothing to do are waiting."""
        plant, spots = self._plant, []
        for other in self._current.idle_vehicles():
            if other != vehicle:
                _, standby = self._standbys.get(other, (0, Standby(-1, 0)))
                is_on_standby = standby.node >= 0 and standby.until > plant.now
                spots.append(standby.node if is_on_standby else plant.track(other).moves[-1].node)
        return spots
