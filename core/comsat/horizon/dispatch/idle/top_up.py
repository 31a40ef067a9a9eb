"""Topping up: sends idle vehicles with a low battery to shared chargers."""

from __future__ import annotations

from comsat.horizon.dispatch.booking import book
from comsat.horizon.dispatch.current_routes import CurrentRoutes
from comsat.plant.battery import charge_at, is_charging
from comsat.plant.units import NEVER
from comsat.plant.vehicles import Agv
from comsat.routing.routes import Route
from comsat.traffic.rules import LEAVE


class TopUp:
    """Gives each charger that is free, or whose vehicle has enough, to the emptiest idle vehicle.

    Charging that a job needs is planned with that job, by the RoutesVerifier.
    """

    def __init__(self, current: CurrentRoutes) -> None:
        self._current = current
        self._plant = current.plant
        self._fleet = [agv for agv in self._plant.fleet if agv.chargers and not agv.is_depot_bound]

    def next_due(self) -> int:
        """When the next vehicle that could do with a charger has been idle for long enough."""
        plant = self._plant
        ends = (
            plant.track(agv.number).moves[-1].done
            for agv in self._fleet
            if self._wants_charger(agv)
        )
        return min(
            (
                end + self._current.objective.idle_after
                for end in ends
                if end + self._current.objective.idle_after > plant.now
            ),
            default=NEVER,
        )

    def is_wanted(self) -> bool:
        """Whether some vehicle's plan ends short of `charged_enough`, away from a charger."""
        return any(map(self._wants_charger, self._fleet))

    def send_vehicles(self) -> bool:
        """Send each vehicle that wants a charger and can have one. False if none was sent."""
        plant, current = self._plant, self._current
        low = [agv.number for agv in self._fleet if self._wants_charger(agv)]
        low.sort(key=lambda v: plant.track(v).moves[-1].charge / (plant.fleet[v].capacity or 1))
        any_sent = False
        for vehicle in low:
            route = current.route(vehicle)
            if not route or route.errands or route.held or route.homing.cut_off:
                continue
            if self._wants_charger(route.agv) and (charger := self._charger_for(route)) is not None:
                plant.vehicles[vehicle].count_top_up()
                any_sent |= book(current, {vehicle: route.resting_at(charger)}).booked
        return any_sent

    def _wants_charger(self, agv: Agv) -> bool:
        record, last = self._plant.vehicles[agv.number], self._plant.track(agv.number).moves[-1]
        return (
            last.charge < self._current.objective.charged_enough * agv.capacity
            and last.node not in agv.chargers
            and record.top_ups < self._current.effort.budgets.resolve.top_ups
            and not (record.removed or record.stopped)
        )

    def _charger_for(self, route: Route) -> int | None:
        """The nearest charger in range that is, or can be made, free when the vehicle is there."""
        table, agv, start = self._plant.reservations, route.agv, route.start
        is_low = start.charge < self._current.objective.top_up_below * agv.capacity
        if (
            not is_low
            and table.tracks[agv.number].moves[-1].done
            > self._plant.now - self._current.objective.idle_after
        ):
            return None
        for length, travel, charger in route.network.nearest(start.node, route.homing.chargers):
            if length > start.charge:
                break
            time = start.time + travel
            is_booked = any(time < claim[LEAVE] < NEVER for claim in table.claims.get(charger, ()))
            others = (other for other, _ in table.resting_at(charger) if other != agv.number)
            if not is_booked and all(is_low and self._makes_room(v, route, time) for v in others):
                return charger
        return None

    def _makes_room(self, occupant: int, route: Route, time: int) -> bool:
        """Whether a vehicle that rests on a charger has enough by `time` to give it up."""
        plant, objective = self._plant, self._current.objective
        own, agv, last = (
            self._current.route(occupant),
            plant.fleet[occupant],
            plant.track(occupant).moves[-1],
        )
        if not own or own.errands or own.held or last.arrive > time:
            return False
        if not is_charging(agv, last):
            return True
        is_urgent = route.start.charge < objective.urgent_below * route.agv.capacity
        enough = objective.top_up_below if is_urgent else objective.charged_enough
        charge = charge_at(agv, last, plant.standing_since(occupant, last), time)
        return charge >= enough * agv.capacity
