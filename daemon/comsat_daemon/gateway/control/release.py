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
from comsat_daemon.gateway.control.interlock import Rival
from comsat_daemon.gateway.control.link import Link
from comsat_daemon.gateway.control.order import Order, Waypoint
from comsat_daemon.gateway.control.record import VehicleRecord, arrival, departure
from comsat_daemon.gateway.control.roads import Resource

CHARGE_TOLERANCE = 0.005  # many vehicles report whole per cents
_POSITION_NOISE = 0.05  # metres
_THETA_DIGITS = 5  # with fewer, pi is rounded up, which the schemas refuse


class News(NamedTuple):
    """What a vehicle's next order or update adds to its base, which then releases `rank`."""

    rank: int
    base: list[Waypoint]


class Release:
    """Turns one vehicle's committed steps into the base and horizon of its order.

    A move has up to three waypoints: `out`, just clear of the node that it leaves; `hold`, just
    short of the next; and that node. Reaching `out` is the departure that others wait for. `hold`
    is where the base ends while the node may not be entered, and is left out otherwise.
    """

    def __init__(self, spec: Vehicle, record: VehicleRecord, link: Link, context: Context) -> None:
        self.rival: Rival | None = None
        """What kept the last `news` from releasing more, if that was the interlock."""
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

    def issue_blank(self, pose: Pose, previous: str) -> Order:
        order = self._record.order = self._new_order(pose, previous)
        order.is_blank = True
        return order

    def _new_order(self, pose: Pose, previous: str) -> Order:
        first = [self._first_waypoint(pose)]
        return Order(self._link.new_id(), pose.map_id, previous, self._sent_rank(), first)

    def _room(self) -> int:
        """How many further nodes the vehicle's factsheet allows."""
        order, most = self._record.order, self._link.abilities.most_nodes or sys.maxsize
        return most - 1 - (order.nodes_ahead if order else 0)

    def _limit(self, charge: float) -> int:
        """The last rank that may be released now."""
        rank, self.rival = self._sent_rank(), None
        for source, step in self._record.moves():
            if not self._is_clear_ahead(source, step):
                break
            if rank < departure(step.seq):
                if not self._may_depart(source, step, charge):
                    break
                rank += 1
            if rank < arrival(step.seq):
                if not self._may_arrive(source, step):
                    return rank - 1 if source == step.node else rank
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
        )

    def _may_arrive(self, source: str, step: Step) -> bool:
        return arrival(step.seq) <= self._record.released or (
            self._context.has_come(self._vehicle, step.earliest or 0.0)
            and self._context.are_met(self._vehicle, step.arrive_after)
            and (source == step.node or self._are_free(self._roads.held_at(step.node)))
        )

    def _are_free(self, resources: list[Resource]) -> bool:
        self._wait_for(self._context.interlock.rival(self._vehicle, resources))
        return self.rival is None

    def _is_clear_ahead(self, source: str, step: Step) -> bool:
        """For a move that has been released: whether no vehicle has since strayed into its way."""
        context, ends = self._context, (source, step.node)
        if not self._sent_rank() < arrival(step.seq) <= self._record.released + 1:
            return True
        lane: Resource = ("whole lane", *ends)
        strays = sorted(context.interlock.holders(lane) - {self._vehicle})
        ahead = (name for name in strays if context.lead_of(name, self._vehicle, *ends) >= 0)
        self._wait_for(next((Rival(name, lane) for name in ahead), None))
        return self.rival is None

    def _wait_for(self, rival: Rival | None) -> None:
        self.rival = rival
        if rival:
            self._context.follow(self._vehicle, rival.vehicle)

    def _ends_leg(self, unserved: Step | None) -> bool:
        return bool(unserved and (unserved.service or self._context.options.action_of(unserved)))

    def _base(self, limit: int) -> list[Waypoint]:
        base, sent, order = [], self._sent_rank(), self._record.order
        lacks_hold = order and order.end.id.endswith(".out")  # there was no room for it before
        for source, step in self._record.moves():
            if source != step.node and sent < departure(step.seq) <= limit:
                base += self._on_lane(source, step, "out")
                if limit == departure(step.seq):
                    base += self._on_lane(source, step, "hold")
            elif lacks_hold and sent == departure(step.seq) == limit and self.rival is None:
                base += self._on_lane(source, step, "hold")
            if sent < arrival(step.seq) <= limit:
                base.append(self._with_action(self._end(source, step), step))
        return base

    def _horizon(self, limit: int) -> Iterator[Waypoint]:
        """The rest of the leg. It has no action, so that replacing it leaves nothing behind."""
        record = self._record
        for source, step in record.moves():
            if limit < departure(step.seq):
                if step.min_charge is not None or self._ends_leg(record.step(step.seq - 1)):
                    return
                if source != step.node:
                    yield from self._on_lane(source, step, "out")
            if limit < arrival(step.seq):
                yield self._end(source, step)

    def _task_to_repeat(self) -> list[Waypoint]:
        """A task that is not over though the vehicle stands there, with its order gone."""
        record = self._record
        step = record.step(record.reached)
        if record.order or step is None or not self._context.options.action_of(step):
            return []
        return [self._with_action(self._end(step.node, step), step)]

    def _first_waypoint(self, pose: Pose) -> Waypoint:
        record = self._record
        assert record.node is not None
        name = f"{record.node}.restart" if record.spot else record.node
        x, y = record.spot or self._roads.points[record.node]
        # The vehicle takes an order only if it stands within the first node's deviation.
        reach = max(self._roads.tolerance, math.dist((x, y), pose.point) + _POSITION_NOISE)
        fields = self._link.abilities.fields
        deviation: float | None = round(reach, 3)
        if fields.get("allowedDeviationXY") is False:
            (x, y), deviation = pose.point, None
        theta = _rounded(pose.theta or 0.0) if fields.get("theta") else None
        return Waypoint(id=name, x=x, y=y, rank=record.done, deviation=deviation, theta=theta)

    def _completed(self, waypoint: Waypoint, before: Waypoint) -> Waypoint:
        """With an id for its action, and the optional fields that this vehicle is to get."""
        fields = self._link.abilities.fields
        if waypoint.action:
            waypoint = replace(waypoint, action_id=self._link.new_id())
        if fields.get("theta"):  # the way that it points as it arrives
            east, north = waypoint.x - before.x, waypoint.y - before.y
            is_a_move = math.hypot(east, north) > _POSITION_NOISE and waypoint.id != before.id
            theta = _rounded(math.atan2(north, east)) if is_a_move else before.theta or 0.0
            waypoint = replace(waypoint, theta=theta)
        if fields.get("allowedDeviationXY"):
            waypoint = replace(waypoint, deviation=self._roads.tolerance / 2)
        if (sends_speed := fields.get("maxSpeed")) is not None:
            speed = waypoint.max_speed or self._speed
            waypoint = replace(waypoint, max_speed=speed if sends_speed else None)
        return waypoint

    def _on_lane(self, source: str, step: Step, role: str) -> list[Waypoint]:
        """The move's `out` or `hold`, unless the vehicle restarts from beyond it."""
        roads, record = self._roads, self._record
        distance = roads.radius if role == "out" else roads.span(source, step.node) - roads.radius
        if record.spot and step.seq == record.reached + 1:
            behind = roads.distance_along(source, step.node, record.spot) or 0.0
            is_clear = record.done >= departure(step.seq)
            if is_clear and (role == "out" or behind > distance - roads.tolerance):
                return []
        x, y = roads.point_on(source, step.node, distance)
        name, speed = f"{source}.{step.node}.{role}", roads.lanes[source, step.node].max_speed
        return [Waypoint(id=name, x=x, y=y, rank=departure(step.seq), max_speed=speed)]

    def _end(self, source: str, step: Step) -> Waypoint:
        x, y = self._roads.points[step.node]
        speed = None if source == step.node else self._roads.lanes[source, step.node].max_speed
        return Waypoint(id=step.node, x=x, y=y, rank=arrival(step.seq), max_speed=speed)

    def _with_action(self, waypoint: Waypoint, step: Step) -> Waypoint:
        return replace(waypoint, action=self._context.options.action_of(step))


def _rounded(theta: float) -> float:
    return round(math.remainder(theta, math.tau), _THETA_DIGITS)
