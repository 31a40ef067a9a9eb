"""One simulated VDA 5050 vehicle, as a state machine with no I/O and no clock."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import msgspec

from comsat_adapters.mqtt import Publication
from comsat_daemon.simulator.vda5050 import limits
from comsat_daemon.simulator.vda5050.charger import Charger
from comsat_daemon.simulator.vda5050.dialect import Dialect, Json
from comsat_daemon.simulator.vda5050.orders import INSTANT_ACTIONS, ORDER, Action, Edge, Node, Order
from comsat_daemon.simulator.vda5050.pilot import Pilot
from comsat_daemon.simulator.vda5050.quirks import Quirks

_STATE_SECONDS = 30.0
_ACTION_SECONDS = 2.0  # of an action with no `duration`
_OWN_ACCURACY = 0.05  # metres
_CHARGE_STEP = 0.01  # a state is sent for each


@dataclass
class Task:
    """An action of the order. It takes `seconds`."""

    action: Action
    seconds: float
    status: str = "WAITING"


class VirtualVehicle:
    """A vehicle that keeps to the standard but for its `quirks`. It takes no order while charging.

    What it publishes gathers in `outbox`. `on_change` is called whenever it starts, stops or
    reaches a node, and `perform` as each action of an order ends, to say whether it succeeded.

    While it `is_blocked` it stands and gives no cause. With `has_field_stop` it stands and says so.
    A `lasting_error` is CRITICAL, and ends when it accepts a new order.
    """

    def __init__(
        self, name: str, dialect: Dialect, pilot: Pilot, speed: float, quirks: Quirks
    ) -> None:
        self.id = name
        self.dialect = dialect
        self.pilot = pilot
        self.body = body = pilot.body
        self.quirks = quirks
        self.topics = [f"{dialect.prefix}/order", f"{dialect.prefix}/instantActions"]
        self.outbox: list[Publication] = []
        self.on_change: Callable[[VirtualVehicle], None] = lambda _: None
        self.perform: Callable[[VirtualVehicle, Action], bool] = lambda _, __: True
        self.ahead: deque[tuple[Edge, Node]] = deque()
        self.is_paused = self.has_emergency_stop = self.is_blocked = self.has_field_stop = False
        self.lasting_error: str | None = None
        self.mode = "AUTOMATIC"
        self._speed = speed
        self.node_point = body.position
        """Where the last node of an order that it has reached is. It may stand a little off."""
        self._node: Node | None = None
        self._published_at = body.now
        self._online_at = body.now + (quirks.repeats_online_after or math.inf)
        self._charger = Charger(body, quirks)
        self._forget()

    @property
    def due(self) -> float:
        """When it next does something of its own accord."""
        body = self.body
        due = min(self._published_at + _STATE_SECONDS, self._charger.due, self._online_at)
        if self._unchecked:
            due = min(due, self._unchecked[0][0])
        if body.target or self._task():
            due = min(due, body.free_at)
        if body.is_charging:
            due = min(due, self._published_at + body.time_to_gain(_CHARGE_STEP))
        return due

    def advance(self, now: float) -> None:
        while (due := self.due) <= now:
            self.body.pass_time(due)
            self.go_on()
        self.body.pass_time(now)

    def take(self, topic: str, payload: bytes) -> None:
        """An order or instant actions, at the time of the last `advance`."""
        try:
            if topic.endswith("/order"):
                checked_at = self.body.now + self.quirks.accepts_after
                self._unchecked.append((checked_at, ORDER.decode(payload)))
            elif self.mode == "AUTOMATIC":
                for action in INSTANT_ACTIONS.decode(payload).actions:
                    self._instant[action.action_id] = action.action_type, self._act_now(action)
            else:
                return
        except msgspec.DecodeError as error:
            self._refuse("validationError", str(error), None)
        self.go_on()

    def greeting(self, connection: str, now: float) -> list[Publication]:
        """What it publishes as its connection comes to be in that state."""
        return [self.dialect.connection(connection, now)]

    def reboot(self) -> None:
        """It stays where it is, and remembers nothing."""
        self._forget()
        self.dialect.restart()
        self.go_on()

    def lose_order(self) -> None:
        """Call once people have carried it."""
        self._cancel()
        self.last_node = "", 0
        self.go_on()

    def go_on(self) -> None:
        """Does what is next, and publishes its state. Call it after changing the vehicle."""
        body = self.body
        self.pilot.take_stock()
        if self._online_at <= body.now:
            self._online_at += self.quirks.repeats_online_after or math.inf
            self.outbox.append(self.dialect.connection("ONLINE", body.now))
        if self.mode == "MANUAL":
            self._cancel()
        if self.ahead and self.pilot.has_reached(self.ahead[0][1]):
            edge, node = self.ahead.popleft()
            done = [Task(each, 0, "FINISHED") for each in edge.actions if self.perform(self, each)]
            self._tasks += done
            self._reach(node)
        if (task := self._task()) and task.status == "RUNNING" and body.free_at <= body.now:
            task.status = "FINISHED" if self.perform(self, task.action) else "FAILED"
            self._undock()
        while self._unchecked and self._unchecked[0][0] <= body.now:
            self._take_order(self._unchecked.popleft()[1])
        self._charger.go_on()
        is_halted = self.is_paused or self.has_emergency_stop
        is_held = is_halted or self.is_blocked or self.has_field_stop or self.lasting_error
        body.is_stopped = is_halted and not body.is_charging  # the charger knows of no halt
        if task := self._task():
            if task.status == "WAITING":
                body.work(task.seconds)
            task.status = "PAUSED" if is_halted else "RUNNING"
        elif self.ahead and self.ahead[0][1].released and self._node and not is_held:
            edge, node = self.ahead[0]
            speed = min(self._speed, edge.max_speed or edge.maximum_speed or math.inf)
            self.pilot.drive(self._node, node, speed)
        else:
            self.pilot.halt()
        self.on_change(self)
        self.outbox.append(self.dialect.message("state", self._state(), body.now))
        self._published_at = body.now

    def _forget(self) -> None:
        self._order_id, self._update = "", 0
        self.last_node = "", 0
        self._decision_point: tuple[str, int] | None = None
        self._tasks: list[Task] = []
        self._instant: dict[str, tuple[str, str]] = {}
        self._errors: list[Json] = []
        self._unchecked: deque[tuple[float, Order]] = deque()
        self._deaf_until, self._cancels = -math.inf, 0
        self.ahead.clear()
        self.body.halt()
        self._charger.stop()

    def _undock(self) -> None:
        self._deaf_until = self.body.now + self.quirks.undocks_for
        (x, y), (east, north) = self.node_point, self.quirks.moved_by_action
        self.body.position = (x + east, y + north) if east or north else self.body.position

    def _task(self) -> Task | None:
        """The next action of the nodes that it has reached."""
        return next((t for t in self._tasks if t.status not in ("FINISHED", "FAILED")), None)

    def _reach(self, node: Node) -> None:
        self.last_node, self.node_point = (node.node_id, node.sequence_id), node.point
        self._node = node
        for action in node.actions:
            duration = action.parameter("duration")
            is_given = isinstance(duration, int | float) and duration >= 0
            self._tasks.append(Task(action, duration if is_given else _ACTION_SECONDS))

    def _take_order(self, order: Order) -> None:
        is_update = order.order_id == self._order_id
        if is_update and order.order_update_id == self._update:
            return
        quirks = self.quirks
        if self.body.now < self._deaf_until and not quirks.refuses_while_undocking:
            return
        if quirks.needs_theta and any(node.node_position.theta is None for node in order.nodes):
            return
        if quirks.charges_until_ordered:
            self._charger.stop()
        if refusal := self._refusal(order, is_update=is_update):
            self._refuse(*refusal, order)
            return
        if not is_update:
            self._tasks, self.lasting_error = [], None
            self._instant = self._instant if self.dialect.is_version_3 else {}
            self._reach(order.nodes[0])
        base = [part for part in self.ahead if part[1].released]
        self.ahead = deque([*base, *zip(order.edges, order.nodes[1:], strict=True)])
        end = [node for node in order.nodes if node.released or quirks.stitches_on_horizon][-1]
        self._decision_point, self._errors = (end.node_id, end.sequence_id), []
        self._order_id, self._update = order.order_id, order.order_update_id

    def _refusal(self, order: Order, *, is_update: bool) -> tuple[str, str] | None:
        first, body = order.nodes[0], self.body
        if order.version != self.dialect.version:
            return "validationError", f"its version is {self.dialect.version}"
        if cause := limits.breach(order, self.quirks):
            return "validationError", cause
        if body.now < self._deaf_until:
            return "orderError", "it is still undocking"
        if self._charger.is_engaged or self.has_emergency_stop or self.mode != "AUTOMATIC":
            return "orderError", "it takes no order in its present state"
        if cause := self.pilot.objection(order, None if is_update else self.last_node[0]):
            return "noRouteError", cause
        if is_update:
            is_stitched = (first.node_id, first.sequence_id) == self._decision_point
            fits = is_stitched and order.order_update_id > self._update
            return None if fits else ("orderUpdateError", "the update does not continue the base")
        if self.ahead or self._task():
            return "orderError", "it has another order"
        if order.order_update_id or first.sequence_id:
            return "validationError", "a new order is numbered from 0"
        position = first.node_position
        is_near = math.dist(first.point, body.position) <= max(position.radius, _OWN_ACCURACY)
        is_near &= position.map_id == self.pilot.map_id
        return None if is_near else ("noRouteError", "it is elsewhere")

    def _refuse(self, kind: str, cause: str, order: Order | None) -> None:
        key = self.quirks.order_reference
        update = key.replace("Id", "UpdateId").replace("_id", "_update_id")
        about = {key: order.order_id, update: order.order_update_id} if order else {}
        error = {
            "errorType": self.dialect.word(kind),
            "errorLevel": "WARNING",
            "errorDescription": cause,
            "errorReferences": [
                {"referenceKey": k, "referenceValue": str(v)} for k, v in about.items()
            ],
        }
        self._errors = [error]

    def _act_now(self, action: Action) -> str:
        is_idle = not self.ahead and not self._task()
        match action.action_type:
            case "cancelOrder" if not is_idle:
                self._cancel()
                self._cancels += 1
                if self.quirks.second_cancel_never_ends and self._cancels > 1:
                    return "WAITING"
            case "startCharging" if is_idle:
                self._charger.start(action.action_id)
            case "stopCharging":
                if self._charger.is_engaged and not self.quirks.charges_until_ordered:
                    self._charger.stop()
                    self._deaf_until = self.body.now + self.quirks.undocks_for
            case "factsheetRequest":
                sheet = limits.factsheet(self.quirks, is_version_3=self.dialect.is_version_3)
                self.outbox.append(self.dialect.message("factsheet", sheet, self.body.now))
            case "startPause" | "stopPause":
                self.is_paused = action.action_type == "startPause"
            case "clearInstantActions" if self.dialect.is_version_3:
                self._instant.clear()
            case kind if kind == self.dialect.word("initPosition") and is_idle:
                if not self.pilot.set_position(action):
                    return "FAILED"
                self.last_node, self.node_point = (
                    (action.parameter("lastNodeId"), 0),
                    self.body.position,
                )
            case "stateRequest":
                pass
            case _:
                return "FAILED"
        return "FINISHED"

    def _cancel(self) -> None:
        self._tasks += [Task(action, 0) for _, node in self.ahead for action in node.actions]
        while task := self._task():
            task.status = "FAILED"
        self.ahead.clear()
        self.body.halt()
        self._decision_point = None

    def _state(self) -> Json:
        body, word = self.body, self.dialect.word
        coming = [Task(action, 0) for _, node in self.ahead for action in node.actions]
        actions = [
            self._action_state(task.action.action_id, task.action.action_type, task.status)
            for task in self._tasks + coming
        ]
        instant = [self._action_state(name, *state) for name, state in self._instant.items()]
        lasting = {"errorType": self.lasting_error, "errorLevel": "CRITICAL"}
        field_stop = "AUTOACK" if self.has_field_stop and not self.dialect.is_version_3 else "NONE"
        x, y = body.position
        return {
            "orderId": self._order_id,
            "orderUpdateId": self._update,
            "lastNodeId": self.last_node[0],
            "lastNodeSequenceId": self.last_node[1],
            "nodeStates": [
                {"nodeId": n.node_id, "sequenceId": n.sequence_id, "released": n.released}
                for _, n in self.ahead
            ],
            "edgeStates": [
                {"edgeId": e.edge_id, "sequenceId": e.sequence_id, "released": e.released}
                for e, _ in self.ahead
            ],
            "driving": self.pilot.is_driving,
            "paused": self.is_paused,
            "operatingMode": self.mode,
            "errors": self._errors + [lasting] * bool(self.lasting_error),
            word("agvPosition"): {
                "x": x,
                "y": y,
                "theta": self.pilot.theta,
                "mapId": self.pilot.map_id,
                word("positionInitialized"): True,
            },
            word("batteryState"): {
                word("batteryCharge"): max(body.charge, 0) * 100,
                "charging": body.is_charging,
            },
            "safetyState": {
                word("eStop"): "MANUAL" if self.has_emergency_stop else field_stop,
                "fieldViolation": self.has_field_stop,
            },
        } | (
            {"actionStates": actions, "instantActionStates": instant}
            if self.dialect.is_version_3
            else {"actionStates": actions + instant}
        )

    def _action_state(self, action_id: str, action_type: str, status: str) -> Json:
        status = "RUNNING" if action_id == self._charger.action else status
        named = {} if self.quirks.omits_action_type else {"actionType": action_type}
        return {"actionId": action_id, "actionStatus": status} | named
