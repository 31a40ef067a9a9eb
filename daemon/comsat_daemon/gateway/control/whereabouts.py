"""Finding a vehicle that follows no order, by its position."""

import math

from msgspec.structs import replace

from comsat.model.events import Placement, VehiclePlaced
from comsat_adapters.vda5050.incoming import State
from comsat_daemon.gateway.control.context import Context
from comsat_daemon.gateway.control.effects import SOURCE
from comsat_daemon.gateway.control.link import ANSWER_SECONDS, Link
from comsat_daemon.gateway.control.navigation import Navigation, Place
from comsat_daemon.gateway.control.order import Order
from comsat_daemon.gateway.control.record import VehicleRecord, arrival, departure
from comsat_daemon.gateway.control.resources import Resource, Stand, in_order

NO_POSITION = "it does not know its position"

_PLACING_SECONDS = 15.0  # between tries at a node that the scheduler has called busy
_ROUNDING = 0.01  # metres


class Whereabouts:
    """Finds one vehicle on its route, or keeps others from where it has strayed to.

    `lastNodeId` is empty or stale after a reboot or manual driving, so it only backs a position up.
    """

    def __init__(
        self,
        vehicle: str,
        record: VehicleRecord,
        link: Link,
        navigation: Navigation,
        context: Context,
    ) -> None:
        self.problem: str | None = None
        """Why the vehicle cannot go on from where it is."""
        self._vehicle = vehicle
        self._record = record
        self._link = link
        self._navigation = navigation
        self._context = context
        self._roads = context.roads
        self._strayed_to: Stand | None = None
        self._node_there: str | None = None
        self._found_at: str | None = None
        self._next_placing_at = -math.inf

    def keep_others_away(self, state: State) -> None:
        """Holds where a vehicle says that it is, off its route. For that, any state will do."""
        pose, record, roads = state.pose, self._record, self._roads
        if pose:
            stand = roads.stand_of(pose)
        elif state.is_hands_off and state.last_node_id in roads.nodes:
            stand = roads.stand_at(state.last_node_id, None)
        else:
            return
        is_led = state.has_road_ahead and not state.is_hands_off  # it may be keeping to its side
        if is_led and stand and record.order and self._waits_askew(record.order, state, stand):
            record.order.is_recalled, is_led = True, False
        if is_led and stand and self._is_leaving(state, stand):
            return
        if is_led or stand is None or _fits(self._on_route(stand)):
            record.stands_in, self._strayed_to = [], None
        elif not _is_same(stand := self._as_obstacle(state, stand), self._strayed_to):
            self._strayed_to, self._node_there = stand, roads.node_at(stand)
            blocked = set(roads.blocked_by(stand, record.node))
            self._halt_others(blocked.difference(record.stands_in))
            record.stands_in = in_order(blocked)

    def check(self, state: State) -> None:
        """If the vehicle is on the part of its route that is released, takes the rest back."""
        pose, record, roads = state.pose, self._record, self._roads
        self.problem = self._found_at = None
        if pose is None:
            self.problem = None if record.ride(roads) else NO_POSITION
        elif (stand := roads.stand_of(pose)) is None:
            wanted = roads.map_id(record.node) if record.node else None
            self.problem = f"it is on the map {pose.map_id[:80]!r}, not {wanted!r}"
        elif not state.has_road_ahead:
            self.keep_others_away(state)
            record.obstructs = []
            if stand.map is None and self._context.site.has_bodies:
                record.unnamed_map_id = pose.map_id
            if place := self._on_route(stand) or self._by_its_node(state, stand):
                self._settle(place)
            elif self._node_there is None:
                self.problem = "it is off its route, and at no node; move it to one"
            else:
                self._found_at = self._node_there
                self.problem = f"it is off its route, at {self._found_at}"

    def forget(self) -> None:
        self.problem = self._found_at = self._strayed_to = None
        self._next_placing_at = -math.inf

    def ask_to_be_placed(self, state: State) -> None:
        """Tells the scheduler of a vehicle that stands ready at a node off its route."""
        record, context = self._record, self._context
        if self._found_at is None or state.driving or state.has_road_ahead:
            return
        own = Placement(self._vehicle, self._found_at, round(state.charge, 4), first_hand=True)
        context.placings[self._vehicle] = own
        if self._next_placing_at == -math.inf:  # others that were moved may be about to answer
            self._next_placing_at = context.now + ANSWER_SECONDS
        if record.placement or not context.has_come(self._vehicle, self._next_placing_at):
            return
        self._next_placing_at = context.now + _PLACING_SECONDS
        for placing in self._with_those_it_frees(own):
            event = context.records[placing.vehicle].placement = context.new_id()
            context.send(VehiclePlaced(event, context.now, placing, source=SOURCE))
            context.note("placed", placing.vehicle, f"found at {placing.node}")
            context.look_again(placing.vehicle)

    def _with_those_it_frees(self, first: Placement) -> list[Placement]:
        """A placing, then that of a vehicle found at the node that it gives up, and so on.

        They go in one batch, as the scheduler may at once send a placed vehicle back to that node.
        """
        records, found, chain = self._context.records, self._context.placings.values(), [first]
        if all(record.node != first.node for record in records.values()):  # or else it is refused
            for placing in chain:
                left = records[placing.vehicle].node
                chain += [each for each in found if each.node == left and each not in chain]
        return chain

    def _halt_others(self, resources: set[Resource]) -> None:
        """Recalls the orders of those that are on their way to where it has come to stand."""
        context = self._context
        roads = [each for each in resources if isinstance(each, tuple)]
        resources |= {("lane", u, v) for kind, u, v in roads if kind == "whole lane"}
        others = {rival.vehicle for rival in context.interlock.rivals(self._vehicle, resources)}
        for name in sorted(others):
            order = context.records[name].order
            if order and not order.is_recalled and not order.is_driven:
                order.is_recalled = True
                context.note("order_recalled", name, f"{self._vehicle} has come into its way")
                context.look_again(name)

    def _waits_askew(self, order: Order, state: State, stand: Stand) -> bool:
        """Whether a body stands at the end of its base, and does not point as planned."""
        is_waiting = order.is_driven and not state.driving
        return is_waiting and not _fits(self._navigation.place_at(self._record.done, stand))

    def _is_leaving(self, state: State, stand: Stand) -> bool:
        """Whether a body that an action has shifted may still be outside its planned area."""
        was_shifted = self._context.site.has_bodies and self._record.stands_in
        return bool(was_shifted and self._by_its_node(state, stand))

    def _as_obstacle(self, state: State, stand: Stand) -> Stand:
        """A body takes up its whole turning circle, unless only an action has shifted it."""
        if stand.heading is None:
            return stand
        is_shifted = not state.is_hands_off and _fits(self._by_its_node(state, stand))
        return replace(stand, heading=round(stand.heading) if is_shifted else None)

    def _by_its_node(self, state: State, stand: Stand) -> Place | None:
        """The node that a vehicle has reached, if an action may have moved it to this point.

        That is never a lift's cabin, once it stands: it might be half outside when the ride begins.
        """
        record, roads = self._record, self._roads
        if record.is_displaced:
            return None
        candidates = [(record.node, record.done)] * (record.done == arrival(record.reached))
        if (step := record.step(record.reached + 1)) and arrival(step.seq) <= record.released:
            candidates.append((step.node, arrival(step.seq)))
        for node, rank in candidates:
            if node is not None and (state.driving or node not in roads.cabins):
                is_vouched = state.last_node_id in (node, self._link.abilities.spell(node))
                reach = roads.reach if is_vouched else roads.radius - _ROUNDING
                if roads.distance_to(node, stand) <= reach and roads.node_at(stand) is None:
                    return self._navigation.place_at(rank, stand)
        return None

    def _on_route(self, stand: Stand) -> Place | None:
        return None if self._record.is_displaced else self._navigation.locate(stand)

    def _settle(self, place: Place) -> None:
        record = self._record
        record.come_to(place.done, self._context.now)
        record.begun = max(record.begun, place.needed // 2)
        kept = departure(max(record.begun, record.blocked_on or 0))
        record.released, record.spot = max(place.needed, kept), place.spot
        if place.must_point is not None:
            self.problem = (
                f"it points the wrong way; turn it to {round(place.must_point) % 360}°, "
                "anticlockwise from the x axis"
            )


def _fits(place: Place | None) -> bool:
    return place is not None and place.must_point is None


def _is_same(stand: Stand, other: Stand | None) -> bool:
    if other is None or (stand.map, stand.heading) != (other.map, other.heading):
        return False
    return math.dist(stand.point, other.point) <= _ROUNDING
