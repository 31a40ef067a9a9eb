"""Finding a vehicle that follows no order, by its position."""

import math
from typing import NamedTuple

from comsat.model.events import Placement, VehiclePlaced
from comsat_adapters.vda5050.incoming import State
from comsat_daemon.gateway.control.context import Context
from comsat_daemon.gateway.control.effects import SOURCE
from comsat_daemon.gateway.control.link import ANSWER_SECONDS, Link
from comsat_daemon.gateway.control.record import VehicleRecord, arrival, departure
from comsat_daemon.gateway.control.roads import Point, Resource

NO_POSITION = "it does not know its position"

_PLACING_SECONDS = 15.0  # between tries at a node that the scheduler has called busy
_ROUNDING = 0.01  # metres


class _Place(NamedTuple):
    """It has come to the rank `done`, needs what is released up to `needed`, and is at `spot`."""

    done: int
    needed: int
    spot: Point | None = None


class Whereabouts:
    """Finds one vehicle on its route, or keeps others from where it has strayed to.

    `lastNodeId` is empty or stale after a reboot or manual driving, so it only backs a position up.
    """

    def __init__(self, vehicle: str, record: VehicleRecord, link: Link, context: Context) -> None:
        self.problem: str | None = None
        """Why the vehicle cannot go on from where it is."""
        self._vehicle = vehicle
        self._record = record
        self._link = link
        self._context = context
        self._roads = context.roads
        self._strayed_to: Point | None = None
        self._node_there: str | None = None
        self._found_at: str | None = None
        self._next_placing_at = -math.inf

    def keep_others_away(self, state: State) -> None:
        """Holds where a vehicle says that it is, off its route. For that, any state will do."""
        pose, record, wanted_map = state.pose, self._record, self._context.options.map_id
        named = self._roads.points.get(state.last_node_id) if state.is_hands_off else None
        if (point := pose.point if pose else named) is None:
            return
        is_led = state.has_road_ahead and not state.is_hands_off  # it may be keeping to its side
        is_elsewhere = pose and wanted_map not in (None, pose.map_id)
        if is_led or is_elsewhere or self._on_route(point):
            record.stands_in, self._strayed_to = [], None
        elif self._strayed_to is None or math.dist(self._strayed_to, point) > _ROUNDING:
            self._strayed_to, self._node_there = point, self._roads.node_at(point)
            blocked = set(self._roads.blocked_by(point, record.node))
            self._halt_others(blocked.difference(record.stands_in))
            record.stands_in = sorted(blocked)

    def check(self, state: State) -> None:
        """If the vehicle is on the part of its route that is released, takes the rest back."""
        pose, record, wanted_map = state.pose, self._record, self._context.options.map_id
        self.problem = self._found_at = None
        if pose is None:
            self.problem = NO_POSITION
        elif wanted_map not in (None, pose.map_id):
            self.problem = f"it is on the map {pose.map_id[:80]!r}, not {wanted_map!r}"
        elif not state.has_road_ahead:
            self.keep_others_away(state)
            record.obstructs = []
            if place := self._on_route(pose.point) or self._by_its_node(state, pose.point):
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
        resources |= {("lane", u, v) for kind, u, v in resources if kind == "whole lane"}
        others = {name for each in resources for name in context.interlock.holders(each)}
        for name in sorted(others - {self._vehicle}):
            order = context.records[name].order
            if order and not order.is_recalled and not order.is_driven:
                order.is_recalled = True
                context.note("order_recalled", name, f"{self._vehicle} has come into its way")
                context.look_again(name)

    def _by_its_node(self, state: State, point: Point) -> _Place | None:
        """The node that a vehicle has reached, if an action may have moved it to this point."""
        record, roads = self._record, self._roads
        if record.is_displaced or self._node_there is not None:
            return None
        candidates = [(record.node, record.done)] * (record.done == arrival(record.reached))
        if (step := record.step(record.reached + 1)) and arrival(step.seq) <= record.released:
            candidates.append((step.node, arrival(step.seq)))
        for node, rank in candidates:
            if node is not None:
                is_vouched = state.last_node_id in (node, self._link.abilities.spell(node))
                reach = roads.reach if is_vouched else roads.radius - _ROUNDING
                if math.dist(roads.points[node], point) <= reach:
                    return _Place(rank, rank)
        return None

    def _on_route(self, point: Point) -> _Place | None:
        """The earliest match counts: the vehicle still holds all that comes after it."""
        record, roads = self._record, self._roads
        if record.is_displaced:
            return None
        is_at_node = record.done == arrival(record.reached)
        if record.node and is_at_node and roads.is_at(record.node, point):
            return _Place(record.done, record.done)
        for source, step in record.moves():
            if departure(step.seq) > record.released:
                break
            may_enter = arrival(step.seq) <= record.released
            if may_enter and roads.is_at(step.node, point):
                return _Place(arrival(step.seq), arrival(step.seq))
            along = None if source == step.node else roads.distance_along(source, step.node, point)
            if along is None:
                continue
            past_out = along - roads.radius
            past_hold = along - (roads.span(source, step.node) - roads.radius)
            has_rolled_back = record.done >= departure(step.seq) and past_out < -roads.tolerance
            if has_rolled_back or (past_hold > roads.tolerance and not may_enter):
                continue
            done = departure(step.seq) if past_out > -_ROUNDING else arrival(step.seq - 1)
            has_entered = may_enter and past_hold > _ROUNDING
            return _Place(done, arrival(step.seq) if has_entered else departure(step.seq), point)
        return None

    def _settle(self, place: _Place) -> None:
        record = self._record
        record.come_to(place.done, self._context.now)
        record.begun = max(record.begun, place.needed // 2)
        kept = departure(max(record.begun, record.blocked_on or 0))
        record.released, record.spot = max(place.needed, kept), place.spot
