"""How much of a vehicle's committed steps may be released, and the order that releases it."""

import math
import sys
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from msgspec.structs import replace

from comsat.model.plan import Step
from comsat.model.site import Vehicle
from comsat_adapters.vda5050.incoming import Pose
from comsat_daemon.gateway.control.context import Context
from comsat_daemon.gateway.control.devices import Devices
from comsat_daemon.gateway.control.interlock import Rival
from comsat_daemon.gateway.control.link import Link
from comsat_daemon.gateway.control.navigation import POSITION_NOISE, Navigation, as_theta
from comsat_daemon.gateway.control.order import Order, Waypoint
from comsat_daemon.gateway.control.record import VehicleRecord, arrival, departure
from comsat_daemon.gateway.control.resources import Resource, Road

CHARGE_TOLERANCE = 0.005  # many vehicles report whole per cents


class News(NamedTuple):
    """What a vehicle's next order or update adds to its base, which then releases `rank`."""

    rank: int
    base: list[Waypoint]


class Release:
    """Turns one vehicle's committed steps into the base and horizon of its order."""

    def __init__(
        self,
        spec: Vehicle,
        record: VehicleRecord,
        link: Link,
        navigation: Navigation,
        devices: Devices,
        context: Context,
    ) -> None:
        self.rival: Rival | None = None
        """What kept the last `news` from releasing more, if that was the interlock."""
        self.shut_out: int | None = None
        """The step that it kept back only for a door or a lift."""
        self._navigation = navigation
        self._devices = devices
        self._vehicle = spec.id
        self._speed = spec.speed or context.site.speed
        self._record = record
        self._link = link
        self._context = context
        self._roads = context.roads

    def news(self, charge: float) -> News | None:
        """None if there is no more base that the vehicle can take, and its horizon is right."""
        order, rank = self._record.order, self._limit(charge)
        base, room = self._base(rank) or self._task_to_repeat(), self._room()
        if (most := self._link.options.base_length) is not None:
            room = min(room, most - (order.nodes_ahead if order else 0))
        if len(base) > room:
            del base[max(room, 0) :]
            rank = base[-1].rank if base else self._sent_rank()
        if order is None or base or rank > order.rank:
            return News(rank, base) if order or base else None
        horizon = [waypoint.id for waypoint in islice(self._horizon(rank), len(order.horizon))]
        return None if horizon == [waypoint.id for waypoint in order.horizon] else News(rank, [])

    def issue(self, news: News, pose: Pose, previous: str) -> Order:
        """Begins an order, or extends the one under way."""
        record, link, room = self._record, self._link, self._room() - len(news.base)
        if link.options.horizon_length is not None:
            room = min(room, link.options.horizon_length)
        if record.order is None:
            record.order = self._new_order(pose, previous)
        else:
            record.order.begin_update()
        waypoints = [record.order.end]
        for waypoint in (*news.base, *islice(self._horizon(news.rank), max(room, 0))):
            waypoints.append(self._completed(waypoint, waypoints[-1]))
        end = len(news.base) + 1
        record.order.extend(news.rank, waypoints[1:end], waypoints[end:])
        record.released, record.spot = max(record.released, news.rank), None
        return record.order

    def may_ride(self, charge: float) -> bool:
        """For a vehicle with no order: whether its next step is a ride in a lift, and may begin."""
        move = next(self._record.moves(), None)
        if move is None or not self._roads.is_ride(move[0], move[1].node):
            return False
        return self._may_depart(*move, charge) and self._may_arrive(*move)

    def issue_ride(self) -> None:
        """A ride is in no order, and cannot be called off, so it has begun once it is released."""
        record = self._record
        record.begun = record.reached + 1
        record.released = max(record.released, arrival(record.begun))

    def leg(self) -> Iterator[tuple[str, Step]]:
        """The moves that it has ahead, up to its next task or the end of a charging stop."""
        record = self._record
        for source, step in record.moves():
            is_due = departure(step.seq) <= record.released or step.seq == self.shut_out
            must_charge = step.min_charge is not None and not is_due
            if must_charge or self._ends_leg(record.step(step.seq - 1)):
                return
            yield source, step

    def issue_blank(self, pose: Pose, previous: str) -> Order:
        order = self._record.order = self._new_order(pose, previous)
        order.is_blank = True
        return order

    def _new_order(self, pose: Pose, previous: str) -> Order:
        first = [self._navigation.start(pose, self._link.abilities)]
        return Order(self._link.new_id(), pose.map_id, previous, self._sent_rank(), first)

    def _room(self) -> int:
        """How many further nodes the vehicle's factsheet allows."""
        order, most = self._record.order, self._link.abilities.most_nodes or sys.maxsize
        return most - 1 - (order.nodes_ahead if order else 0)

    def _limit(self, charge: float) -> int:
        """The last rank that may be released now."""
        rank, self.rival = self._sent_rank(), None
        for source, step in self._record.moves():
            if self._roads.is_ride(source, step.node) or not self._is_clear_ahead(source, step):
                break
            before = rank
            if rank < departure(step.seq):
                if not self._may_depart(source, step, charge):
                    break
                rank += 1
            if rank < arrival(step.seq):
                if not (self._may_arrive(source, step) and self._are_devices_open(source, step)):
                    may_set_off = self._navigation.stops_on_lanes and source != step.node
                    return rank if may_set_off else before
                rank += 1
        return rank

    def _sent_rank(self) -> int:
        record = self._record
        return record.order.rank if record.order else arrival(record.reached)

    def _may_depart(self, source: str, step: Step, charge: float) -> bool:
        record, context = self._record, self._context
        if self._ends_leg(record.step(step.seq - 1)):
            return False
        if departure(step.seq) <= record.released:
            return True
        if record.skipped or record.blocked_on or step.seq >= (record.held_from or math.inf):
            return False
        if step.min_charge is not None:
            stands_there = record.order is None and record.reached == step.seq - 1
            if not stands_there or charge < step.min_charge - CHARGE_TOLERANCE:
                return False
        return (
            (context.site.early_release or context.has_come(self._vehicle, step.depart))
            and context.are_met(self._vehicle, step.depart_after)
            and (source == step.node or self._are_free(self._roads.needed_on(source, step.node)))
            and self._is_area_free(source, step)
        )

    def _may_arrive(self, source: str, step: Step) -> bool:
        # A vehicle that cannot wait on the lane sets off in time for its window.
        lead = 0.0 if self._navigation.stops_on_lanes else step.arrive - step.depart
        return arrival(step.seq) <= self._record.released or (
            self._context.has_come(self._vehicle, (step.earliest or 0.0) - lead)
            and self._context.are_met(self._vehicle, step.arrive_after)
            and (source == step.node or self._are_free(self._roads.held_at(step.node)))
        )

    def _are_devices_open(self, source: str, step: Step) -> bool:
        are_open = self._devices.are_open(self._vehicle, source, step.node)
        self.shut_out = None if are_open else step.seq
        return are_open

    def _is_area_free(self, source: str, step: Step) -> bool:
        return source == step.node or self._are_free(self._record.swept(source, step, self._roads))

    def _are_free(self, resources: list[Resource]) -> bool:
        self._wait_for(self._context.interlock.rival(self._vehicle, resources))
        return self.rival is None

    def _is_clear_ahead(self, source: str, step: Step) -> bool:
        """For a move that has been released: whether no vehicle has since strayed into its way."""
        context, ends = self._context, (source, step.node)
        if not self._sent_rank() < arrival(step.seq) <= self._record.released + 1:
            return True
        lane: Road = ("whole lane", *ends)
        strays = sorted(context.interlock.holders(lane) - {self._vehicle})
        ahead = (name for name in strays if context.lead_of(name, self._vehicle, *ends) >= 0)
        self._wait_for(next((Rival(name, lane) for name in ahead), None))
        return self.rival is None and self._is_area_free(source, step)

    def _wait_for(self, rival: Rival | None) -> None:
        self.rival = rival
        if rival:
            self._context.follow(self._vehicle, rival.vehicle)

    def _ends_leg(self, unserved: Step | None) -> bool:
        return bool(unserved and (unserved.service or self._context.options.action_of(unserved)))

    def _base(self, limit: int) -> list[Waypoint]:
        base, sent, order = [], self._sent_rank(), self._record.order
        on_lane = self._navigation.on_lane
        lacks_hold = order and order.end.id.endswith(".out")  # there was no room for it before
        for source, step in self._record.moves():
            if source != step.node and sent < departure(step.seq) <= limit:
                base += on_lane(source, step, "out")
                if limit == departure(step.seq):
                    base += on_lane(source, step, "hold")
            elif lacks_hold and sent == departure(step.seq) == limit and self.rival is None:
                base += on_lane(source, step, "hold")
            if sent < arrival(step.seq) <= limit:
                base.append(self._released_end(source, step))
        return base

    def _horizon(self, limit: int) -> Iterator[Waypoint]:
        """The rest of the leg. It has no action, so that replacing it leaves nothing behind."""
        record = self._record
        for source, step in record.moves():
            if self._roads.is_ride(source, step.node):
                return
            if limit < departure(step.seq):
                if step.min_charge is not None or self._ends_leg(record.step(step.seq - 1)):
                    return
                if source != step.node:
                    yield from self._navigation.on_lane(source, step, "out")
            if limit < arrival(step.seq):
                yield self._navigation.end(source, step, self._link.abilities)

    def _task_to_repeat(self) -> list[Waypoint]:
        """A task that is not over though the vehicle stands there, with no order."""
        record, context = self._record, self._context
        step = record.step(record.reached)
        if record.order or step is None or not context.options.action_of(step):
            return []
        is_due = context.has_come(self._vehicle, step.earliest or 0.0)
        return [self._released_end(step.node, step)] if is_due else []

    def _completed(self, waypoint: Waypoint, before: Waypoint) -> Waypoint:
        """With an id for its action, and the optional fields that this vehicle is to get."""
        fields = self._link.abilities.fields
        if waypoint.action:
            waypoint = replace(waypoint, action_id=self._link.new_id())
        if waypoint.edge and waypoint.edge.action:
            waypoint = replace(waypoint, edge=replace(waypoint.edge, action_id=self._link.new_id()))
        if fields.get("theta") and waypoint.theta is None:  # the way that it points as it arrives
            east, north = waypoint.x - before.x, waypoint.y - before.y
            is_a_move = math.hypot(east, north) > POSITION_NOISE and waypoint.id != before.id
            theta = as_theta(math.atan2(north, east)) if is_a_move else before.theta or 0.0
            waypoint = replace(waypoint, theta=theta)
        if fields.get("allowedDeviationXY"):
            waypoint = replace(waypoint, deviation=self._navigation.accuracy)
        if (sends_speed := fields.get("maxSpeed")) is not None:
            speed = waypoint.max_speed or self._speed
            waypoint = replace(waypoint, max_speed=speed if sends_speed else None)
        return waypoint

    def _released_end(self, source: str, step: Step) -> Waypoint:
        """With its lane's action and its task's. Before its window, the task gets its own order."""
        context, end = self._context, self._navigation.end(source, step, self._link.abilities)
        if end.edge and (action := self._roads.lanes[source, step.node].action):
            end = replace(end, edge=replace(end.edge, action=context.options.completed(action)))
        is_due = context.now >= (step.earliest or 0.0)
        return replace(end, action=context.options.action_of(step) if is_due else None)
