"""Starting and stopping a vehicle's charging, by instant actions between its orders."""

import math

from comsat.model.site import Vehicle
from comsat_adapters.vda5050.incoming import State
from comsat_daemon.gateway.control.context import Context
from comsat_daemon.gateway.control.link import Link
from comsat_daemon.gateway.control.record import VehicleRecord
from comsat_daemon.gateway.control.release import CHARGE_TOLERANCE

_START, _STOP = "startCharging", "stopCharging"
_FULL = 0.99  # of its `max_charge`
_LOWEST_TOP = 0.5  # a charge that stops lower is a faulty charger, which people must see to
_LOSS = 0.05  # of a battery: one that would take no more is tried again once it has lost this
_DWELL_SECONDS = 2.0  # a vehicle that only passes its charger has its next step by then
_HANDSHAKE_SECONDS = 15.0  # between a vehicle and its charger; 12 s have been seen
_LONGEST_START_SECONDS = 60.0  # of a `startCharging` that is still under way
_RETRY_SECONDS = 5.0  # after one that failed
_STALL_SECONDS = 25.0  # with no gain: time for two handshakes to begin
_STALL_SHARE = 0.05  # while it charges, also the time in which it should have gained this much
_STOP_SECONDS = 10.0
_LAG_SECONDS = 2.0  # of `charging` behind a `stopCharging` that has ended


class Charging:
    """Tells one vehicle when to start and stop charging.

    Some vehicles refuse orders while they charge, and refuse to charge while they have one. Others
    charge until they get an order, whatever they are told.
    """

    def __init__(self, spec: Vehicle, record: VehicleRecord, link: Link, context: Context) -> None:
        self._spec = spec
        self._record = record
        self._link = link
        self._context = context
        self._aim: tuple[int, float] | None = None
        """The step at which it is charging, and the charge that it is to reach."""
        self._best, self._gained_at = 0.0, -math.inf
        self._has_connected = self._has_gained = False
        self._stopping_since = math.inf
        self._top: tuple[int, float] | None = None
        """The step at which its charge has stopped rising, and that charge."""
        self._has_news = False

    def forget(self) -> None:
        self._aim, self._stopping_since = None, math.inf

    def try_again(self) -> None:
        self.forget()
        self._top = None

    def take_news(self) -> bool:
        """True once for each time that its charge has stopped rising."""
        has_news, self._has_news = self._has_news, False
        return has_news

    def problem(self, state: State) -> str | None:
        """Why a full vehicle cannot set off. The stop has its steps withdrawn, which ends this."""
        is_short = not self._record.order and self._is_full(state) and not self._has_range(state)
        return self._trouble(state) if is_short else None

    def counted_charge(self, state: State) -> float:
        """The charge to hold against `min_charge`. A battery that takes no more is full."""
        return 1.0 if self._is_full(state) and self._has_range(state) else state.charge

    def start_if_useful(self, state: State) -> None:
        """For a vehicle that has no order, and nothing that may be released."""
        record, now = self._record, self._context.now
        if state.is_charging and state.charge >= (self._spec.max_charge or math.inf):
            self._stop_at_max_charge()
            return
        self._stopping_since = math.inf
        if (aim := self._wanted_charge()) is None or self._is_full(state) or state.charge >= aim:
            self._aim = None
            return
        gain = state.charge - self._best
        is_same_stand = self._aim is not None and self._aim[0] == record.reached
        # A new aim is a new try, unless the charger has shown in this stand that it works.
        is_new_try = self._aim != (record.reached, aim) and not (is_same_stand and self._has_gained)
        self._aim = record.reached, aim
        if is_new_try or not -_LOSS < gain < CHARGE_TOLERANCE:
            self._best, self._gained_at = state.charge, now
            self._has_connected, self._has_gained = (
                False,
                is_same_stand and gain >= CHARGE_TOLERANCE,
            )
        if state.is_charging and not self._has_connected:
            self._gained_at, self._has_connected = now, True
        if record.steps and self._has_ended_at_its_top(state):
            self._give_up(state)
            return
        patience = _STALL_SECONDS
        if state.is_charging:
            patience += _STALL_SHARE * self._spec.range / self._spec.charge_rate
        elif self._link.is_busy_with(_START, _LONGEST_START_SECONDS):
            return
        if not self._has_come(self._gained_at + patience):
            if not state.is_charging and self._may_start_again():
                self._link.command(_START)
        elif record.steps and self._link.has_heard_since(self._gained_at + patience):
            self._give_up(state)

    def stop(self, state: State) -> bool:
        """True once the vehicle is to be sent its order, which must then be done at once."""
        link = self._link
        if state.is_charging:
            self._stopping_since = min(self._stopping_since, self._context.now)
            if not self._has_had_time_to_stop():
                return False
        elif link.is_busy_with(_START, _HANDSHAKE_SECONDS) or link.is_busy_with(
            _STOP, _STOP_SECONDS
        ):
            return False
        self.forget()
        return True

    def _stop_at_max_charge(self) -> None:
        """Told once, as a vehicle that charges until it is ordered would never comply."""
        start, stop = self._link.commands.get(_START), self._link.commands.get(_STOP)
        if stop is None or stop.status is None or (start and start.sent_at > stop.sent_at):
            self._link.command(_STOP)

    def _has_had_time_to_stop(self) -> bool:
        if self._has_come(self._stopping_since + _STOP_SECONDS):
            return True
        last = self._link.commands.get(_STOP)
        if last is None or last.sent_at < self._stopping_since or last.status is None:
            self._link.command(_STOP)
            return False
        return self._link.has_heard_since(last.ended_at + _LAG_SECONDS)

    def _wanted_charge(self) -> float | None:
        record, context = self._record, self._context
        if record.node is None or not record.served == record.begun == record.reached:
            return None  # on a lane, it has used some of the `min_charge` that it left with
        if step := record.step(record.reached + 1):
            return (step.min_charge or 0) - CHARGE_TOLERANCE
        is_at_charger = self._spec.may_charge_at(context.roads.nodes[record.node])
        is_resting = is_at_charger and self._has_come(record.arrived_at + _DWELL_SECONDS)
        return _FULL * self._spec.full_charge if is_resting else None

    def _may_start_again(self) -> bool:
        last, stop = self._link.commands.get(_START), self._link.commands.get(_STOP)
        if self._link.is_busy_with(_STOP, _STOP_SECONDS):
            return False
        if last is None or last.status is None or (stop and stop.sent_at > last.sent_at):
            return True
        pause = _RETRY_SECONDS if last.status == "FAILED" else _HANDSHAKE_SECONDS
        return self._has_come(last.sent_at + pause)

    def _give_up(self, state: State) -> None:
        if state.charge < _LOWEST_TOP and not self._has_range(state):
            self._record.fault = self._trouble(state)
            return
        self._top, self._has_news = (self._record.reached, state.charge), True
        self._context.note("battery_tops_out", self._spec.id, self._trouble(state))
        self._context.look_again(self._spec.id)

    def _has_ended_at_its_top(self, state: State) -> bool:
        """Whether it has itself ended its charge where it stopped rising the last time."""
        top = self._top[1] if self._top else math.inf
        return not state.is_charging and abs(state.charge - top) <= CHARGE_TOLERANCE

    def _is_full(self, state: State) -> bool:
        """Whether it is at its `max_charge`, or where it stopped rising in this stand."""
        if self._top and self._top[0] == self._record.reached:
            return abs(state.charge - self._top[1]) < _LOSS
        most = self._spec.max_charge
        return most is not None and state.charge >= most - CHARGE_TOLERANCE

    def _has_range(self, state: State) -> bool:
        """Whether its next trip is within range. The plan leaves the reserve for such a case."""
        step = self._record.step(self._record.reached + 1)
        needed = (step.needs_charge or step.min_charge or 0) if step else 0
        return needed - state.charge <= max(self._spec.reserve / self._spec.range, CHARGE_TOLERANCE)

    def _trouble(self, state: State) -> str:
        wanted = (self._wanted_charge() or 0) + CHARGE_TOLERANCE
        return f"it does not charge from {state.charge:.0%} to {wanted:.0%}"

    def _has_come(self, time: float) -> bool:
        return self._context.has_come(self._spec.id, time)
