"""Master control and virtual vehicles on virtual time, over a radio that loses and delays."""

import heapq
import json
import math
from itertools import count
from random import Random

from comsat.model import events, messages
from comsat_daemon.gateway.control.effects import Connected
from comsat_daemon.gateway.control.machine import MasterControl
from comsat_daemon.gateway.control.options import Options
from comsat_daemon.simulator.vda5050.fleet import VirtualFleet

START = 1_000_000.0


class Rig:
    """Fails as soon as an order releases a node or zone that another vehicle has or may drive to.

    A share `loss` of the MQTT messages is lost and as many come twice. Each takes up to `delay`
    seconds: orders stay in their order, as MQTT has it, but states may overtake each other. Kafka
    loses nothing and takes up to `lag`. With no `scheduler`, give it messages with `dispatch`.
    Bodies are judged as they drive, by the fleet's floor. Devices' messages stay in their order.
    """

    def __init__(
        self, site, *, scheduler=None, options=None, versions=("2.1",), paces=None, seed=0,
        loss=0.0, delay=0.01, lag=0.01, lacks_history=False, start=START, quirks=None,
    ):  # fmt: skip
        self.site, self.scheduler, self.options = site, scheduler, options or Options()
        self.loss, self.delay, self.lag = loss, delay, lag
        self.random = Random(seed)
        self.now = start
        self.fleet = VirtualFleet(site, versions, start, paces=paces, quirks=quirks)
        self.vehicles, self.devices = self.fleet.vehicles, self.fleet.devices
        self.members = self.vehicles | self.devices
        self.offline = set()
        self.failing = set()  # the action types that fail
        self.performed = []  # (vehicle, action type, node, time)
        self.stored, self.events, self.messages, self.published, self.notices = {}, [], [], [], []
        self._lacks_history = lacks_history
        self._queue, self._numbers, self._last_due = [], count(), {}
        self._scheduler_due = math.inf
        self._former, self.lacks_roads = [], False
        self._nodes = {(node.x, node.y): node for node in site.nodes}
        self._zones = {node: zone.id for zone in site.zones for node in zone.nodes}
        self._by_prefix = {vehicle.dialect.prefix: vehicle for vehicle in self.vehicles.values()}
        self._by_prefix |= {d.topics[0].rpartition("/")[0]: d for d in self.devices.values()}
        self.restart_gateway()
        for vehicle in self.vehicles.values():
            vehicle.perform = self._perform
            self.at(start, self.to_gateway, vehicle.dialect.connection("ONLINE", start))

    def at(self, time, call, *arguments):
        heapq.heappush(self._queue, (time, next(self._numbers), call, arguments))

    def run(self, seconds, until=lambda: False):
        end = self.now + seconds
        while not until():
            vehicle = min(self.members.values(), key=lambda vehicle: vehicle.due)
            queued = self._queue[0][0] if self._queue else math.inf
            due = min(queued, vehicle.due, self._gateway_due, self._scheduler_due)
            self.now = max(self.now, min(due, end))
            if due > end:
                return False
            if due == queued:
                _, _, call, arguments = heapq.heappop(self._queue)
                call(*arguments)
            elif due == vehicle.due:
                self.change(vehicle.id)
            elif due == self._gateway_due:
                self.to_gateway()
            else:
                self.to_scheduler()
            assert self.fleet.fault is None, self.fleet.fault
        return True

    def restart_gateway(self, *backlog):
        token, lacks = f"run{next(self._numbers)}", self._lacks_history
        terms = {"token": token, "now": self.now, "lacks_history": lacks, "former": self._former}
        self.control = MasterControl(self.site, self.options, self.stored, **terms)
        self.to_gateway(*backlog, Connected())

    def reload_gateway(self, site):
        self._former.append(self.site)
        self.site = site
        self.restart_gateway()
        self.to_gateway(*(v.dialect.connection("ONLINE", self.now) for v in self.vehicles.values()))

    def to_gateway(self, *inputs):
        effects = self.control.step(self.now, inputs)
        assert effects.wake_at > self.now
        self._gateway_due = effects.wake_at
        self.stored = {key: v for key, v in (self.stored | effects.changes).items() if v}
        self.notices += effects.notices
        self.lacks_roads |= effects.lacks_roads
        self.events += effects.events
        if effects.events and self.scheduler:
            self._in_order("events", self.lag, self.to_scheduler, *effects.events)
        for publication in effects.publications:
            prefix, _, name = publication.topic.rpartition("/")
            self.published.append((name, message := json.loads(publication.payload)))
            if vehicle := self._by_prefix.get(prefix):
                self._require_room(vehicle, message.get("nodes", ())[1:])
                for _ in range(self._copies(vehicle)):
                    self._in_order(prefix, self.delay, self._to_vehicle, vehicle, publication)

    def to_scheduler(self, *inputs):
        outcome = self.scheduler.step(self.now, inputs)
        self._scheduler_due = max(outcome.wake_at or math.inf, self.now + 0.001)
        self.messages += outcome.messages
        if outcome.messages:
            self._in_order("dispatch", self.lag, self.dispatch, *outcome.messages)

    def dispatch(self, *sent):
        self.to_gateway(*sent)

    def tell(self, kind, data):
        """An event from people, which both the scheduler and the gateway read."""
        event = kind(f"people{next(self._numbers)}", self.now, data)
        if self.scheduler:
            self._in_order("events", self.lag, self.to_scheduler, event)
        self.to_gateway(event)

    def change(self, name, **settings):
        """Brings a vehicle or a device up to now, and sets some of its fields."""
        vehicle = self.members[name]
        vehicle.advance(self.now)
        for field, value in settings.items():
            setattr(vehicle, field, value)
        if settings:
            vehicle.go_on()
        self._radio(vehicle)

    def carry(self, name, point):
        """People drive a vehicle somewhere by hand."""
        self.change(name, mode="MANUAL")
        body = self.vehicles[name].body
        body.position, body.node, body.way = point, None, None
        self.fleet.floor.see(body)
        self.change(name, mode="AUTOMATIC")

    def put(self, name, node, heading=None):
        """People drive a body to a node by hand, or turn it there."""
        self.change(name, mode="MANUAL")
        self.vehicles[name].pilot.put(node, heading)
        self.change(name, mode="AUTOMATIC", last_node=("", 0))

    def reboot(self, name, *, orderly=False):
        vehicle = self.vehicles[name]
        self.change(name)
        if orderly:
            vehicle.go_on()
            self.to_gateway(*vehicle.outbox, vehicle.dialect.connection("OFFLINE", self.now))
            vehicle.outbox.clear()
        vehicle.reboot()
        vehicle.outbox.append(vehicle.dialect.connection("ONLINE", self.now))
        self._radio(vehicle)

    def place_of(self, name):
        self.change(name)
        x, y = (body := self.vehicles[name].body).position
        if body.spec.body:
            return body.node or (round(x, 2), round(y, 2))
        return self._nodes[x, y].id if (x, y) in self._nodes else (round(x, 2), round(y, 2))

    def told(self, kind, name=None):
        return [
            event.data
            for event in self.events
            if isinstance(event, kind) and name in (None, getattr(event.data, "vehicle", None))
        ]

    def stop_reason(self, name):
        """What the scheduler was last told: why the vehicle is stopped, or None."""
        news = self.told(events.VehicleStopped | events.VehicleResumed, name)
        return news[-1].reason if news else None

    def sent(self, name):
        return [message for topic, message in self.published if topic == name]

    def commands(self):
        kinds = (message["actions"][0]["actionType"] for message in self.sent("instantActions"))
        return [kind for kind in kinds if not kind.endswith("Request")]

    def incidents(self):
        return {notice.incident for notice in self.notices}

    def statuses(self):
        return {m.data.job: m.data.status for m in self.messages if type(m) is messages.JobStatus}

    def _perform(self, vehicle, action):
        if action.action_type in self.failing:
            return False
        body = vehicle.body
        node = body.node if body.spec.body else self._nodes[body.position].id
        self.performed.append((vehicle.id, action.action_type, node, vehicle.body.now))
        return True

    def _to_vehicle(self, vehicle, publication):
        if vehicle.id not in self.offline:
            vehicle.advance(self.now)
            vehicle.take(publication.topic, publication.payload)
            self._radio(vehicle)

    def _radio(self, vehicle):
        for publication in vehicle.outbox:
            for _ in range(self._copies(vehicle)):
                if vehicle.id in self.devices:
                    self._in_order(publication.topic, self.delay, self.to_gateway, publication)
                else:
                    self.at(self.now + self._latency(self.delay), self.to_gateway, publication)
        vehicle.outbox.clear()

    def _copies(self, vehicle):
        draw = self.random.random()
        return 0 if vehicle.id in self.offline or draw < self.loss else 1 + (draw > 1 - self.loss)

    def _latency(self, most):
        return most * self.random.random() ** 4  # mostly short

    def _in_order(self, channel, most, call, *arguments):
        due = max(self.now + self._latency(most), self._last_due.get(channel, 0))
        self._last_due[channel] = due
        self.at(due, call, *arguments)

    def _require_room(self, vehicle, nodes):
        points = [(n["nodePosition"]["x"], n["nodePosition"]["y"]) for n in nodes if n["released"]]
        wanted = self._places(points)
        for other in self.vehicles.values() if wanted and not self.site.has_bodies else ():
            if other is not vehicle:
                self.change(other.id)
                base = [node.point for _, node in other.ahead if node.released]
                shared = wanted & self._places([other.body.position, *base])
                assert not shared, f"{shared} is released to {vehicle.id}, but {other.id} has it"

    def _places(self, points):
        nodes = [self._nodes[point] for point in points if point in self._nodes]
        zones = {f"zone {self._zones[node.id]}" for node in nodes if node.id in self._zones}
        return zones | {node.id for node in nodes if not node.hub}
