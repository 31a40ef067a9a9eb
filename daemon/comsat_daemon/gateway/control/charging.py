"""Starting and stopping a vehicle's charging, by instant actions between its orders."""

from comsat.model.site import Vehicle
from comsat_adapters.vda5050.incoming import State
from comsat_daemon.gateway.control.context import Context
from comsat_daemon.gateway.control.link import Link
from comsat_daemon.gateway.control.record import VehicleRecord
from comsat_daemon.gateway.control.release import CHARGE_TOLERANCE

_START, _STOP = "startCharging", "stopCharging"
_MOST_TRIES = 8
_FULL = 0.99
_GAIN = 0.01  # of a battery: this much more shows that a start has worked
_DWELL_SECONDS = 2.0  # a vehicle that only passes its charger has its next step by then


class Charging:
    """Tells one vehicle when to start and stop charging.

    Vehicles may refuse orders while they charge, and refuse to charge while they have one.
    """

    def __init__(self, spec: Vehicle, record: VehicleRecord, link: Link, context: Context) -> None:
        self._spec = spec
        self._record = record
        self._link = link
        self._context = context
        self._tries = {_START: 0, _STOP: 0}
        self._charge_at_start = 0.0

    def forget(self) -> None:
        self._tries = {_START: 0, _STOP: 0}

    def start_if_useful(self, state: State) -> None:
        """For a vehicle that has no order, and nothing that may be released."""
        record = self._record
        if record.begun > record.reached:
            return  # it waits on a lane, and has used some of the `min_charge` that it left with
        if state.charge > self._charge_at_start + _GAIN:
            self._tries[_START] = 0
        if state.is_charging or state.is_busy_with(_START, _STOP) or record.served < record.reached:
            return
        step = record.step(record.reached + 1)
        if step and state.charge < (step.min_charge or 0) - CHARGE_TOLERANCE:
            if not self._try(_START, state):
                record.fault = (
                    f"it does not charge from {state.charge:.0%} to {step.min_charge:.0%}"
                )
        elif step is None and state.charge < _FULL and self._rests_at_charger():
            self._try(_START, state)

    def stop(self, state: State) -> bool:
        """True once the vehicle is free to take an order."""
        if state.is_busy_with(_START, _STOP):
            return False
        if not state.is_charging:
            self.forget()
        elif not self._try(_STOP, state):
            self._record.fault = f"it goes on charging after {_STOP}"
        return not state.is_charging

    def _rests_at_charger(self) -> bool:
        record, context = self._record, self._context
        return (
            record.node is not None
            and self._spec.may_charge_at(context.roads.nodes[record.node])
            and context.has_come(self._spec.id, record.arrived_at + _DWELL_SECONDS)
        )

    def _try(self, action_type: str, state: State) -> bool:
        """False once it has been tried too often."""
        if self._tries[action_type] >= _MOST_TRIES:
            return False
        if self._link.command(action_type):
            self._tries[action_type] += 1
            self._charge_at_start = state.charge
        return True
