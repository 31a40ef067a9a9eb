"""The conversation with one vehicle over a channel that loses, repeats and delays messages."""

import math
import zlib
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import count

from msgspec.structs import replace

from comsat.model.job import Action
from comsat.model.site import Site
from comsat_adapters.mqtt import Publication
from comsat_adapters.vda5050 import outgoing
from comsat_adapters.vda5050.abilities import Abilities, OptionalField
from comsat_adapters.vda5050.factsheet import Factsheet
from comsat_adapters.vda5050.incoming import BadMessageError, Connection, State
from comsat_daemon.gateway.control.context import Context
from comsat_daemon.gateway.control.options import OrderOptions
from comsat_daemon.gateway.control.order import Order
from comsat_daemon.gateway.control.record import VehicleRecord

ANSWER_SECONDS = 0.5  # several round trips over a plant's radio network

_SLOWEST_PROBING_SECONDS = 5.0
_SLOWEST_PROBING_OF_A_TALKER = 300.0  # it hears each probe, and 2.x lists them until the next order
_REMEMBERED_PROBES = 32
_COMMAND_SECONDS = 1.0  # between two instant actions of one type
_QUIET_SECONDS = 35.0  # the standard asks for a state every 30 s
_REORDERING_SECONDS = 10.0  # after this an older-looking state is a reboot that set the clock back
_FAREWELL_SECONDS = 1.0
_FACTSHEET_SECONDS = 5.0  # of asking for one; many vehicles have none
_MOST_INSTANT_ACTION_STATES = 32


@dataclass
class Command:
    """An instant action that was sent, and the last `status` that a state gave it."""

    id: str
    sent_at: float
    status: str | None = None
    ended_at: float = math.inf


class Link:
    """A vehicle's last state, and how far that can be relied on.

    MQTT keeps the messages of one topic in order. So a state that lists a `stateRequest`, here
    called a probe, was written after every earlier instant action had arrived or been lost for
    good. Of an earlier order it proves less: the vehicle may still be checking that.

    A vehicle that is driven by hand may not be probed, and each of its states is believed.
    """

    def __init__(
        self, vehicle: str, record: VehicleRecord, options: OrderOptions, context: Context
    ) -> None:
        self.options = options
        self.state: State | None = None
        self.heard_at = -math.inf
        self.farewell: State | None = None
        """The state with which it last signed off in good order."""
        self.ordered_at = context.now if record.order else -math.inf
        self.all_heard = False
        """Whether no state has gone missing since the last order or update was first sent."""
        self.commands: dict[str, Command] = {}
        """The last one of each type."""
        self._vehicle = vehicle
        self._record = record
        self._context = context
        self._connection: Connection | None = None
        self._unreadable: tuple[str, str] | None = None
        self._talked_at = self._signed_off_at = -math.inf
        self._asking_since = math.inf
        # Digits alone, and few enough for a 32-bit integer, are ids that every vehicle takes.
        self._ids = count(10**8 + zlib.crc32(f"{context.token} {vehicle}".encode()) % 10**9)
        # Messages are numbered as they are sent, to tell which of them a probe came after.
        self._sent = self._doubted = self._ordered = self._answered = 0
        self._probes: deque[tuple[str, int]] = deque(maxlen=_REMEMBERED_PROBES)
        self._probed = -1
        self._probed_at = -math.inf
        self._unanswered_since: float | None = context.now
        self._follow_factsheet()

    @property
    def is_trusted(self) -> bool:
        """The state is newer than the last break in the connection, and the last instant action."""
        return self._answered > self._doubted

    def new_id(self) -> str:
        """For an order or action. Each gateway counts on from a number of its own."""
        return self.abilities.number(next(self._ids))

    def silence(self) -> str | None:
        """Why the vehicle counts as out of reach."""
        timeout, since = self._context.options.vehicle_timeout, self._unanswered_since
        if since is None or not self._has_come(since + timeout):
            return None
        if not self._context.is_connected:
            return "the gateway cannot reach the MQTT broker"
        if self._unreadable:
            return self._unreadable[1]
        if self._record.contact is None:
            return "it has not been heard on the MQTT broker"
        if self._is_hands_off():
            return None
        connection = self._connection.connection_state[:40] if self._connection else "none"
        return f"it does not answer stateRequest (last connection state: {connection})"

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
        self.all_heard &= last is not None and state.header_id == last.header_id + 1
        is_back = now - self.heard_at > _QUIET_SECONDS and self._unanswered_since is not None
        self.state, self.heard_at, self._talked_at = state, now, now
        if self._probes or self.commands:
            self._take_answers({each.action_id: each.action_status for each in state.actions})
        if self.farewell and state.order_id == self.farewell.order_id:
            # It has kept its order, so only a state from before it signed off is its last word.
            is_older = state.time <= self._signed_off_at and not self.is_trusted
            self.farewell = state if is_older else None
        if state.is_hands_off:
            self._probes.clear()
            self._answered, self._unanswered_since = self._next_number(), None
        elif last and last.is_hands_off:
            self.doubt()
        elif (is_back or self._unreadable) and not self.is_trusted:
            self._probed = -1  # the next probe may be a long way off
        self._unreadable = None
        if self._record.contact and self.is_trusted:
            self._record.contact.has_answered = True
        return True

    def take_connection(self, connection: Connection) -> None:
        """Any such news is only a reason to ask: a will may come after the vehicle is back."""
        before, self._connection, last = self._connection, connection, self.state
        if before and before.connection_state == connection.connection_state == "ONLINE":
            may_have_rebooted = connection.header_id <= before.header_id
            if self.is_trusted and not (may_have_rebooted and self._record.order):
                return  # some repeat it every few seconds
        if connection.connection_state == "OFFLINE" and last and self.is_trusted:
            self._signed_off_at, age = connection.time, connection.time - last.time
            self.farewell = last if 0 <= age <= _FAREWELL_SECONDS else None
        self.doubt()

    def take_factsheet(self, factsheet: Factsheet) -> None:
        is_new, self._record.factsheet = self._record.factsheet is None, factsheet.abilities
        self._follow_factsheet()
        is_ignored = self.abilities.fields.get("maxSpeed") is False
        if is_new and is_ignored and any(lane.max_speed for lane in self._context.site.lanes):
            detail = "its orders have no `maxSpeed`, so it must know the lanes' limits by itself"
            self._context.note("no_speed_limits", self._vehicle, detail)
        if is_new and (lacking := _lacking_map_fields(self._context.site, self.abilities)):
            detail = f"its orders have no {lacking}, so its own map must say the same as the site"
            self._context.note("no_map_fields", self._vehicle, detail)

    def take_unreadable(self, topic: str, error: BadMessageError) -> None:
        """A state that cannot be read may have told of anything, so the last is not relied on."""
        if topic != "state" and self._record.contact:
            return
        if self._unreadable is None:
            self.doubt()
        if self._unreadable is None or self._unreadable[0] != error.defect:
            self._unreadable = error.defect, f"its {topic} cannot be read: {error}"
        self._talked_at = self._context.now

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

    def has_heard_since(self, time: float) -> bool:
        """Whether the state came at that time or later. Once it is that late, one is asked for."""
        if self.heard_at < time and self._has_come(time):
            self._probe()
        return self.heard_at >= time

    def keep_in_touch(self) -> None:
        quiet, record = _QUIET_SECONDS, self._record
        if record.steps and not record.told_stop:  # the scheduler must hear within `silence_limit`
            quiet = min(quiet, self._context.site.silence_limit / 2)
        is_in_doubt = self._unanswered_since is not None or not self.is_trusted
        if is_in_doubt or self._has_come(self.heard_at + quiet):
            self._probe()
        elif self.state and len(self.state.instant_action_states) > _MOST_INSTANT_ACTION_STATES:
            self.command("clearInstantActions")  # 3.0 lists them until told otherwise

    def ask_for_factsheet(self) -> None:
        """Asks until there is one, the vehicle has failed the request, or it has had its time."""
        if self._record.factsheet is not None or self._is_hands_off():
            self._asking_since = math.inf
            return
        now, asked = self._context.now, self.commands.get("factsheetRequest")
        self._asking_since = min(self._asking_since, now)
        has_failed = asked and asked.status == "FAILED" and asked.sent_at >= self._asking_since
        if not has_failed and now < self._asking_since + _FACTSHEET_SECONDS:
            self.command("factsheetRequest")

    def send_order(self, order: Order, *, again: bool = False) -> None:
        contact = self._record.contact
        assert contact is not None
        header = self._header(contact.orders)
        payload = outgoing.order(
            header, order.id, order.update, order.map_id, order.last_sent, order.horizon
        )
        self._context.effects.publications.append(
            Publication(contact.address.topic("order"), payload)
        )
        contact.orders += 1
        self._ordered, self.ordered_at, self.farewell = self._next_number(), header.time, None
        self.all_heard |= not again

    def command(self, action_type: str, parameters: Mapping[str, object] | None = None) -> None:
        """Sends an instant action, unless its mode forbids that or it is too soon to repeat it."""
        last = self.commands.get(action_type)
        if self.state and not self.state.takes(action_type):
            return
        if last is None or self._has_come(last.sent_at + _COMMAND_SECONDS):
            action = Action(action_type, dict(parameters or {}))
            self.commands[action_type] = Command(self._send(action), self._context.now)
            self.doubt()
            self._probe()

    def is_busy_with(self, action_type: str, seconds: float) -> bool:
        """Whether the last such command is under way. One that never ends counts for `seconds`."""
        last = self.commands.get(action_type)
        if last is None or last.status is None or last.ended_at < math.inf:
            return False
        return not self._has_come(last.sent_at + seconds)

    def _follow_factsheet(self) -> None:
        told = self._record.factsheet or Abilities()
        self.abilities = replace(told, fields=told.fields | self.options.fields)

    def _take_answers(self, statuses: dict[str, str]) -> None:
        while any(probe in statuses for probe, _ in self._probes):
            self._answered, self._unanswered_since = self._probes.popleft()[1], None
        for command in self.commands.values():
            status = statuses.get(command.id)
            command.status = status or command.status
            if command.status and status in (None, "FINISHED", "FAILED"):
                command.ended_at = min(command.ended_at, self._context.now)

    def _header(self, number: int) -> outgoing.Header:
        contact, now = self._record.contact, self._context.now
        assert contact is not None
        return outgoing.Header(contact.address, contact.version, number, now, self.abilities)

    def _send(self, action: Action) -> str:
        """Sends an instant action, and gives its id."""
        contact, context = self._record.contact, self._context
        assert contact is not None
        action, action_id = context.options.completed(action), self.new_id()
        payload = outgoing.instant_action(self._header(contact.instant_actions), action, action_id)
        context.effects.publications.append(
            Publication(contact.address.topic("instantActions"), payload)
        )
        contact.instant_actions += 1
        return action_id

    def _is_hands_off(self) -> bool:
        """By its last state, unless that is so old that the mode may be any."""
        if self.state is None or not self.state.is_hands_off:
            return False
        return not self._has_come(self.heard_at + _QUIET_SECONDS)

    def _probe(self) -> None:
        now = self._context.now
        if self._is_hands_off():
            return
        if self._unanswered_since is None:
            self._unanswered_since, self._probed_at = now, -math.inf
        if self._record.contact is None or not self._context.is_connected:
            return
        is_outdated = self._probed < max(self._doubted, self._ordered)
        if is_outdated or self._has_come(self._next_probe_at()):
            self._probed, self._probed_at = self._next_number(), now
            self._probes.append((self._send(Action("stateRequest")), self._probed))
            self._has_come(self._next_probe_at())  # sets the alarm for the next

    def _next_probe_at(self) -> float:
        waited = self._probed_at - (self._unanswered_since or 0.0)
        talks = self._talked_at > max(self._probed_at - _QUIET_SECONDS, self._unanswered_since or 0)
        slowest = _SLOWEST_PROBING_OF_A_TALKER if talks else _SLOWEST_PROBING_SECONDS
        return self._probed_at + min(max(waited / 4, ANSWER_SECONDS), slowest)

    def _next_number(self) -> int:
        self._sent += 1
        return self._sent

    def _has_come(self, time: float) -> bool:
        return self._context.has_come(self._vehicle, time)


def _lacking_map_fields(site: Site, abilities: Abilities) -> str:
    """The fields that the areas of a body rest on, and that it does not take."""
    uses: dict[OptionalField, bool] = {
        "theta": any(node.heading is not None for node in site.nodes),
        "orientation": any(lane.facing for lane in site.lanes),
        "trajectory": any(lane.via for lane in site.lanes),
    }
    lacking = (name for name in uses if uses[name] and abilities.fields.get(name) is False)
    return " or ".join(f"`{name}`" for name in lacking) if site.has_bodies else ""
