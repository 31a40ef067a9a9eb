"""Topping up: books idle vehicles with a low battery a turn at a shared charger."""

from __future__ import annotations

from itertools import islice

from comsat.horizon.planning.booking import book
from comsat.horizon.planning.resolve import Resolve
from comsat.horizon.state.plant_state import PlantState
from comsat.plant.battery import is_charging
from comsat.plant.network import Approach
from comsat.plant.per_vehicle import due_by, earliest
from comsat.routing.routes import Recharge, Route
from comsat.traffic.occupancy import resting_at, stays_at
from comsat.traffic.times import NEVER, is_held


class TopUp:
    """Gives the emptiest idle vehicle the first turn at a charger that is long enough to fill it.

    A turn ends with the vehicle parking, so that others can book theirs before and after it. If
    there is no place to spare, it changes places with the vehicle on the charger instead.
    Charging that a job needs is planned with that job, by the RoutesVerifier.
    """

    def __init__(self, plant: PlantState, most_tries: int) -> None:
        self._plant, self._most_tries = plant, most_tries
        self._policy = plant.objective.charging
        self._wishes = plant.per_vehicle(self._wants_charger_from)

    def next_due(self) -> int:
        """When the next vehicle comes to want a charger."""
        wishes, records = self._wishes.values(), self._plant.vehicles
        wanting = due_by(self._wishes, NEVER - 1)
        return min((wishes[v] for v in wanting if not records[v].found_no_charger), default=NEVER)

    def is_wanted(self) -> bool:
        """Whether some idle vehicle's plan ends short of `charged_enough`, away from a charger."""
        return earliest(self._wishes) < NEVER

    def send_vehicles(self, resolve: Resolve) -> bool:
        """Book a turn for each vehicle that wants one and can have it soon. False if none was."""
        plant, any_sent = self._plant, False
        waiting = due_by(self._wishes, plant.now)
        waiting.sort(key=lambda v: plant.fleet[v].share(plant.track(v).moves[-1].charge))
        for vehicle in waiting:
            route = resolve.routes()[vehicle]
            if not route or route.held or route.homing.cut_off:
                continue
            if self._wants_charger_from(vehicle) <= plant.now and (turn := self._best_turn(route)):
                plant.vehicles[vehicle].count_top_up()
                # Where the two cannot pass to change places, the other steps aside for the turn.
                turns = dict.fromkeys((turn, turn._replace(parks_after=True)))
                any_sent |= any(book(resolve, {vehicle: route.recharging(t)}) for t in turns)
        for vehicle, wish in enumerate(self._wishes.values()):
            if (record := plant.vehicles[vehicle]).found_no_charger != (wish <= plant.now):
                record.note_charger_search(in_vain=wish <= plant.now)
        return any_sent

    def _wants_charger_from(self, vehicle: int) -> int:
        """At once if it is low and has no task to commit; if not so low, once it has been idle."""
        plant, policy = self._plant, self._policy
        agv = plant.fleet[vehicle]
        record = plant.vehicles[vehicle]
        last = plant.track(vehicle).moves[-1]
        # One that gains nothing unless it fills up would spend its idle time on small charges.
        enough = policy.top_up_below if agv.must_fill else policy.charged_enough
        if (
            agv.is_depot_bound
            or not agv.chargers
            or last.node in agv.chargers
            or last.charge >= enough * agv.capacity
            or record.top_ups >= self._most_tries
            or record.removed
            or record.stopped
        ):
            return NEVER
        if any(move.stop or is_charging(agv, move) for move in plant.tail(vehicle)):
            return NEVER
        is_low = last.charge < policy.top_up_below * agv.capacity
        return 0 if is_low else last.done + policy.idle_after

    def _best_turn(self, route: Route) -> Recharge | None:
        """The turn that begins soonest, counting the way there twice, as it also takes range."""
        agv, start, policy = route.agv, route.start, self._policy
        is_low = self._plant.track(agv.number).moves[-1].charge < policy.top_up_below * agv.capacity
        may_queue = is_low and start.node in agv.rest_places
        near = route.network.nearest(start.node, route.homing.chargers)
        worth_driving, turns = policy.way_worth_it * (agv.capacity - start.charge), []
        for way in near[: route.verifier.effort.budgets.routing.chargers_compared]:
            if way.length > start.charge or not (is_low or way.length <= worth_driving):
                break
            begins, arrival = self._first_turn(route, way, is_low=is_low), start.time + way.travel
            by = start.time + policy.booked_ahead if may_queue else 0
            is_soon = begins <= max(by, arrival + policy.short_wait)
            if is_soon and (turn := self._turn_at(way.goal, begins, route)):
                turns.append((begins + 2 * way.travel, turn))
        return min(turns)[1] if turns else None

    def _turn_at(self, charger: int, begins: int, route: Route) -> Recharge | None:
        """A turn that fits the free places to rest. None if the way to them would undo it."""
        agv, policy = route.agv, self._policy
        near = route.network.nearest(charger, agv.rest_places)
        free = (way for way in near if way.goal != charger and not self._is_taken(way.goal, route))
        needed = 1 + self._is_taken(charger, route)  # the vehicle that it displaces needs one too
        places = list(islice(free, needed))
        ends_with = self._plant.track(agv.number).moves[-1].charge
        way_back = places[0].length if places else 0
        if agv.capacity - way_back <= ends_with:
            return None
        if len(places) == needed:
            return Recharge(charger, begins)
        # The other may need twice the way to get past. Left low by that, it would come right back.
        other_keeps = policy.charged_enough * agv.capacity - 2 * way_back
        is_urgent = ends_with < policy.urgent_below * agv.capacity
        is_worth_it = is_urgent or other_keeps >= policy.top_up_below * agv.capacity
        return Recharge(charger, begins, parks_after=False) if is_worth_it else None

    def _is_taken(self, place: int, route: Route) -> bool:
        """Whether another vehicle's plan ends at a place."""
        resting = resting_at(self._plant.reservations, place)
        return any(claim.vehicle != route.agv.number for claim in resting)

    def _first_turn(self, route: Route, way: Approach, *, is_low: bool) -> int:
        """From when a charger is free for long enough, or can be made so."""
        agv, start, table = route.agv, route.start, self._plant.reservations
        lanes = (arc.travel for arc in route.network.graph.exits[way.goal])
        changeover = 2 * max(lanes, default=0) + route.network.clearance
        stay = agv.time_to_reach(start.charge - way.length, agv.capacity)
        begins = start.time + way.travel
        for claim in sorted(stays_at(table, way.goal), key=lambda claim: claim.enter):
            other, leave = claim.vehicle, claim.leave
            if other != agv.number and claim.enter < begins + stay + changeover:
                if leave >= NEVER and is_low:
                    leave = self._makes_room_at(other, route)
                begins = max(begins, leave + changeover)
        return begins

    def _makes_room_at(self, occupant: int, route: Route) -> int:
        """When a vehicle whose plan ends on a charger has enough to give it up for this route.

        NEVER if that cannot be counted on yet.
        """
        plant, policy, agv = self._plant, self._policy, self._plant.fleet[occupant]
        last, own = plant.track(occupant).moves[-1], plant.routes.values()[occupant]
        if not own or own.errands or own.held or plant.tail(occupant) or is_held(last.arrive):
            return NEVER
        if not is_charging(agv, last):
            return last.done
        is_urgent = route.start.charge < policy.urgent_below * route.agv.capacity
        enough = int((policy.top_up_below if is_urgent else policy.charged_enough) * agv.capacity)
        stand = agv.time_to_reach(last.charge, enough)
        ready = plant.standing_since(occupant, last) + stand
        # It would leave a little early to clear the way, and so lose all of a stand that must fill.
        return NEVER if agv.must_fill and stand and ready > plant.now else ready
