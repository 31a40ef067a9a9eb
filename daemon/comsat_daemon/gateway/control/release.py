"""How much of a vehicle's committed steps may be released, and the order that releases it."""

import math
from collections.abc import Iterator
from itertools import islice

from msgspec.structs import replace

from comsat.model.plan import Step
from comsat_adapters.vda5050.incoming import Pose
from comsat_daemon.gateway.control.context import Context
from comsat_daemon.gateway.control.order import Order, Waypoint
from comsat_daemon.gateway.control.record import VehicleRecord, arrival, departure
from comsat_daemon.gateway.control.roads import Resource

CHARGE_TOLERANCE = 0.005  # many vehicles report whole per cents
_LEAST_NODES = 4  # the first node, and one whole move
_POSITION_NOISE = 0.05  # metres


class Release:
    """Turns one vehicle's committed steps into the base and horizon of its order.

    A move has up to three waypoints: `out`, just clear of the node that it leaves; `hold`, just
    short of the next; and that node. Reaching `out` is the departure that others wait for. `hold`
    is where the base ends while the node may not be entered, and is left out otherwise.
    """

    def __init__(self, vehicle: str, record: VehicleRecord, context: Context) -> None:
        self._vehicle = vehicle
        self._record = record
        self._context = context
        self._roads = context.roads
        self._last_rival: tuple[str, Resource] | None = None

    def limit(self, charge: float, most_nodes: int) -> int:
        """The last rank that may be released now."""
        rank, order = self._sent_rank(), self._record.order
        last = math.inf
        if most_nodes:  # each rank takes one node, besides the first node and a `hold`
            last = rank + max(most_nodes, _LEAST_NODES) - 2 - (order.nodes_ahead if order else 0)
        for source, step in self._record.moves():
            if rank < departure(step.seq):
                if rank + 2 > last or not self._may_depart(source, step, charge):
                    break
                rank += 1
            if rank < arrival(step.seq):
                if not self._may_arrive(source, step):
                    return rank - 1 if source == step.node else rank
                rank += 1
        return rank

    def has_news(self, limit: int) -> bool:
        """Whether there is more base to send, or the vehicle's horizon is wrong."""
        order = self._record.order
        if order is None:
            return bool(self._task_to_repeat() or self._base(limit))
        horizon = [waypoint.id for waypoint in islice(self._horizon(limit), len(order.horizon))]
        return limit > order.rank or horizon != [waypoint.id for waypoint in order.horizon]

    def issue(self, limit: int, pose: Pose, previous: str, most_nodes: int) -> Order:
        """Begins an order or extends the one under way, so that it releases `limit`."""
        record = self._record
        base = self._base(limit) or self._task_to_repeat()
        if record.order is None:
            first = [self._first_waypoint(pose)]
            record.order = Order(self._context.new_id(), pose.map_id, previous, limit, first)
        else:
            record.order.begin_update()
        room = max(most_nodes - record.order.nodes_ahead - len(base) - 1, 0) if most_nodes else None
        record.order.extend(limit, base, list(islice(self._horizon(limit), room)))
        record.released, record.spot = max(record.released, limit), None
        return record.order

    def _sent_rank(self) -> int:
        record = self._record
        return record.order.rank if record.order else arrival(record.reached)

    def _may_depart(self, source: str, step: Step, charge: float) -> bool:
        record, context = self._record, self._context
        if self._ends_leg(record.step(step.seq - 1)):
            return False
        if departure(step.seq) <= record.released:
            return True
        if record.skipped or step.seq >= (record.held_from or math.inf):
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
        rival = self._context.interlock.rival(self._vehicle, resources)
        if rival:
            other, (kind, name, second) = rival
            self._context.follow(self._vehicle, other)
            if rival != self._last_rival:
                place = f"{name}-{second}" if second else name
                self._context.note("interlock", self._vehicle, f"{other} holds the {kind} {place}")
            self._last_rival = rival
        return rival is None

    def _ends_leg(self, unserved: Step | None) -> bool:
        return bool(unserved and (unserved.service or self._context.options.action_of(unserved)))

    def _base(self, limit: int) -> list[Waypoint]:
        base, sent = [], self._sent_rank()
        for source, step in self._record.moves():
            if source != step.node and sent < departure(step.seq) <= limit:
                base += self._on_lane(source, step, "out")
                if limit == departure(step.seq):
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
        deviation = max(
            self._roads.tolerance, math.dist((x, y), (pose.x, pose.y)) + _POSITION_NOISE
        )
        return Waypoint(id=name, x=x, y=y, rank=record.done, deviation=round(deviation, 3))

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
        if action := self._context.options.action_of(step):
            return replace(waypoint, action=action, action_id=self._context.new_id())
        return waypoint
