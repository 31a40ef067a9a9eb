"""The conversation with one vehicle over a channel that loses, repeats and delays messages."""

import math
from collections import deque

from comsat.model.job import Action
from comsat_adapters.mqtt import Publication
from comsat_adapters.vda5050 import outgoing
from comsat_adapters.vda5050.incoming import Connection, Factsheet, State
from comsat_daemon.gateway.control.context import Context
from comsat_daemon.gateway.control.order import Order
from comsat_daemon.gateway.control.record import VehicleRecord

_ANSWER_SECONDS = 0.5  # several round trips over a plant's radio network
_SLOWEST_PROBING_SECONDS = 5.0
_REMEMBERED_PROBES = 32
_COMMAND_SECONDS = 1.0  # between two instant actions of one type
_QUIET_SECONDS = 35.0  # the standard asks for a state every 30 s
_REORDERING_SECONDS = 10.0  # after this an older-looking state is a reboot that set the clock back
_FAREWELL_SECONDS = 1.0
_MOST_INSTANT_ACTION_STATES = 32


class Link:
    """A vehicle's last state, and how far that can be relied on.

    MQTT keeps one sender's messages in order. So a state that lists a `stateRequest`, here called a
    probe, was written after all that was sent before the probe had arrived or been lost for good.
    """

    def __init__(self, vehicle: str, record: VehicleRecord, context: Context) -> None:
        self.state: State | None = None
        self.heard_at = -math.inf
        self.farewell: State | None = None
        """The state with which it last signed off in good order."""
        self.most_nodes = 0
        self.order_interval = 0.0
        self.ordered_at = -math.inf
        self._vehicle = vehicle
        self._record = record
        self._context = context
        self._connection = "none"
        self._signed_off_at = -math.inf
        # Messages are numbered as they are sent, to tell which of them a probe came after.
        self._sent = self._doubted = self._ordered = self._answered = 0
        self._probes: deque[tuple[str, int]] = deque(maxlen=_REMEMBERED_PROBES)
        self._probed = -1
        self._probed_at = -math.inf
        self._unanswered_since: float | None = context.now
        self._commanded_at: dict[str, float] = {}

    @property
    def is_trusted(self) -> bool:
        """The state is newer than the last break in the connection, and the last instant action."""
        return self._answered > self._doubted

    def silence(self) -> str | None:
        """Why the vehicle counts as out of reach."""
        timeout, since = self._context.options.vehicle_timeout, self._unanswered_since
        if since is None or not self._has_come(since + timeout):
            return None
        if not self._context.is_connected:
            return "the gateway cannot reach the MQTT broker"
        if self._record.contact is None:
            return "it has not been heard on the MQTT broker"
        return f"it does not answer stateRequest (last connection state: {self._connection})"

    def take_state(self, state: State) -> bool:
        """False for one that is repeated, or has been overtaken."""
        last, now = self.state, self._context.now
        if (
            last is not None
            and state.header_id <= last.header_id
            and state.time <= last.time
            and now - self.heard_at < _REORDERING_SECONDS
        ):
            return False
        self.state, self.heard_at = state, now
        if self.farewell and state.order_id == self.farewell.order_id:
            # It has kept its order, so only a state from before it signed off is its last word.
            self.farewell = state if state.time <= self._signed_off_at else None
        if self._probes:
            listed = {action.action_id for action in state.actions}
            while any(probe in listed for probe, _ in self._probes):
                self._answered, self._unanswered_since = self._probes.popleft()[1], None
        contact = self._record.contact
        if contact and self.is_trusted and not contact.has_answered:
            contact.has_answered = True
            if not contact.version.startswith("2.0"):  # which has no such action
                self.ask("factsheetRequest")
        return True

    def take_connection(self, connection: Connection) -> None:
        """Any such news is only a reason to ask: a will may come after the vehicle is back."""
        self._connection, last = connection.connection_state[:40], self.state
        if connection.connection_state == "OFFLINE" and last and self.is_trusted:
            self._signed_off_at, age = connection.time, connection.time - last.time
            self.farewell = last if 0 <= age <= _FAREWELL_SECONDS else None
        self.doubt()

    def take_factsheet(self, factsheet: Factsheet) -> None:
        self.most_nodes, self.order_interval = factsheet.most_nodes, factsheet.order_interval

    def doubt(self) -> None:
        """No state is trusted until one answers a probe that is sent after now."""
        self._doubted = self._next_number()
        if self._unanswered_since is None:
            self._unanswered_since = self._context.now

    def expect_nothing(self) -> None:
        """No answer is due from a vehicle that is not asked, so this time is no silence."""
        self._unanswered_since = None

    def confirm(self) -> bool:
        """Whether the state is newer than all that was sent. If not, one that is is asked for."""
        if self._answered > max(self._doubted, self._ordered):
            return True
        self._probe()
        return False

    def is_overdue(self) -> bool:
        """Whether the last order should have shown in a state by now."""
        return self._has_come(self.ordered_at + _ANSWER_SECONDS)

    def keep_in_touch(self) -> None:
        quiet = _QUIET_SECONDS
        if self._record.steps:  # the scheduler must hear of it within `silence_limit`
            quiet = min(quiet, self._context.site.silence_limit / 2)
        is_in_doubt = self._unanswered_since is not None or not self.is_trusted
        if is_in_doubt or self._has_come(self.heard_at + quiet):
            self._probe()
        elif self.state and len(self.state.instant_action_states) > _MOST_INSTANT_ACTION_STATES:
            self.command("clearInstantActions")  # 3.0 lists them until told otherwise

    def send_order(self, order: Order) -> None:
        contact, now = self._record.contact, self._context.now
        assert contact is not None
        header = outgoing.Header(contact.address, contact.version, contact.orders, now)
        payload = outgoing.order(
            header, order.id, order.update, order.map_id, order.last_sent, order.horizon
        )
        self._context.effects.publications.append(
            Publication(contact.address.topic("order"), payload)
        )
        contact.orders += 1
        self._ordered, self.ordered_at, self.farewell = self._next_number(), now, None
        self.is_overdue()  # sets the alarm for when it will be

    def command(self, action_type: str) -> bool:
        """Sends an instant action, unless it is too soon to repeat it."""
        if not self._has_come(self._commanded_at.get(action_type, -math.inf) + _COMMAND_SECONDS):
            return False
        self._commanded_at[action_type] = self._context.now
        self.ask(action_type)
        self.doubt()
        self._probe()
        return True

    def ask(self, action_type: str) -> str:
        """Sends an instant action that changes nothing, and gives its id."""
        contact, context = self._record.contact, self._context
        assert contact is not None
        action, action_id = context.options.completed(Action(action_type)), context.new_id()
        header = outgoing.Header(
            contact.address, contact.version, contact.instant_actions, context.now
        )
        payload = outgoing.instant_action(header, action, action_id)
        context.effects.publications.append(
            Publication(contact.address.topic("instantActions"), payload)
        )
        contact.instant_actions += 1
        return action_id

    def _probe(self) -> None:
        now = self._context.now
        if self._unanswered_since is None:
            self._unanswered_since, self._probed_at = now, -math.inf
        if self._record.contact is None or not self._context.is_connected:
            return
        is_outdated = self._probed < max(self._doubted, self._ordered)
        if is_outdated or self._has_come(self._next_probe_at()):
            self._probed, self._probed_at = self._next_number(), now
            self._probes.append((self.ask("stateRequest"), self._probed))
            self._has_come(self._next_probe_at())  # sets the alarm for the next

    def _next_probe_at(self) -> float:
        waited = self._probed_at - (self._unanswered_since or 0.0)
        return self._probed_at + min(max(waited / 4, _ANSWER_SECONDS), _SLOWEST_PROBING_SECONDS)

    def _next_number(self) -> int:
        self._sent += 1
        return self._sent

    def _has_come(self, time: float) -> bool:
        return self._context.has_come(self._vehicle, time)
