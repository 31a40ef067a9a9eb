"""What vehicles publish: `state` and `connection`.

Only the fields that a master control acts on are read. Words such as an action's status stay text,
since vehicles send some that their version's schema lacks.
"""

from datetime import UTC, datetime
from typing import Literal, TypeVar

import msgspec
from msgspec import Struct

from comsat_adapters.vda5050.versions import major_of

MAX_MESSAGE_BYTES = 512 * 1024
"""A state with a long order and its trajectories has some tens of kilobytes."""

Defect = Literal["oversized", "not_json", "invalid", "unsupported_version"]

_CONTROLLED_MODES = ("AUTOMATIC", "SEMIAUTOMATIC")
_LONGEST_QUOTE = 200

T = TypeVar("T", bound="Message")


class BadMessageError(Exception):
    """A vehicle's message that cannot be acted on."""

    def __init__(self, defect: Defect, detail: str) -> None:
        super().__init__(detail[:_LONGEST_QUOTE])
        self.defect: Defect = defect


def plain_name(name: str) -> str:
    """A field's name, however it is written: `order.orderId` and `order_id` are `orderid`."""
    return name.rpartition(".")[2].replace("_", "").lower()


class Part(Struct, frozen=True, rename="camel"):
    pass


class Message(Part, frozen=True):
    version: str


class _Stamped(Message, frozen=True):
    timestamp: datetime

    @property
    def time(self) -> float:
        """In Unix time, by the vehicle's clock. With no offset it is UTC, as the standard asks."""
        return self.timestamp.replace(tzinfo=self.timestamp.tzinfo or UTC).timestamp()


class Connection(_Stamped, frozen=True):
    """A vehicle's link to the broker: ONLINE, OFFLINE after a sign-off, or a word for a break."""

    connection_state: str
    header_id: int = 0


class Pose(Part, frozen=True):
    """A position on a map. It is valid if 2.x says `position_initialized`, or 3.0 `localized`."""

    x: float
    y: float
    map_id: str
    position_initialized: bool = False
    localized: bool = False
    theta: float | None = None

    @property
    def point(self) -> tuple[float, float]:
        return self.x, self.y


class ActionState(Part, frozen=True):
    action_id: str
    action_status: str
    result_description: str | None = None
    action_result: str | None = None

    @property
    def has_ended(self) -> bool:
        return self.action_status in ("FINISHED", "FAILED")


class _Reference(Part, frozen=True):
    reference_key: str
    reference_value: str


class Error(Part, frozen=True):
    error_type: str
    error_level: str
    error_description: str | None = None
    error_references: tuple[_Reference, ...] | None = None

    def __str__(self) -> str:
        return ": ".join(filter(None, (self.error_type, self.error_description)))[:_LONGEST_QUOTE]

    def reference(self, key: str) -> str | None:
        named = (
            r for r in self.error_references or () if plain_name(r.reference_key) == key.lower()
        )
        return next((each.reference_value for each in named), None)


class _Ahead(Part, frozen=True):
    sequence_id: int


class _Battery(Part, frozen=True):
    battery_charge: float
    charging: bool


class _PowerSupply(Part, frozen=True):
    state_of_charge: float
    charging: bool


class _Safety(Part, frozen=True):
    field_violation: bool
    e_stop: str | None = None
    active_emergency_stop: str | None = None

    def __post_init__(self) -> None:
        if self.e_stop is None and self.active_emergency_stop is None:
            raise ValueError("`eStop` or `activeEmergencyStop` is missing")


class State(_Stamped, frozen=True):
    """A vehicle's state. The properties hide what the versions name differently."""

    header_id: int
    order_id: str
    order_update_id: int
    last_node_id: str
    last_node_sequence_id: int
    node_states: tuple[_Ahead, ...]
    edge_states: tuple[_Ahead, ...]
    action_states: tuple[ActionState, ...]
    errors: tuple[Error, ...]
    driving: bool
    operating_mode: str
    safety_state: _Safety
    paused: bool | None = None
    instant_action_states: tuple[ActionState, ...] = ()
    agv_position: Pose | None = None
    mobile_robot_position: Pose | None = None
    battery_state: _Battery | None = None
    power_supply: _PowerSupply | None = None

    def __post_init__(self) -> None:
        if self.battery_state is None and self.power_supply is None:
            raise ValueError("`batteryState` or `powerSupply` is missing")

    @property
    def pose(self) -> Pose | None:
        """None while the vehicle does not know where it is."""
        pose = self.agv_position or self.mobile_robot_position
        return pose if pose and (pose.position_initialized or pose.localized) else None

    @property
    def charge(self) -> float:
        """As a share of a full battery."""
        power = self._power
        percent = power.battery_charge if isinstance(power, _Battery) else power.state_of_charge
        return min(max(percent / 100, 0.0), 1.0)

    @property
    def is_charging(self) -> bool:
        return self._power.charging

    @property
    def actions(self) -> tuple[ActionState, ...]:
        return self.action_states + self.instant_action_states

    @property
    def has_road_ahead(self) -> bool:
        """Whether any of an order's base or horizon is left."""
        return bool(self.node_states or self.edge_states)

    @property
    def hindrance(self) -> str | None:
        """What keeps the vehicle from following orders until people see to it."""
        return self.bar or self._error_of("CRITICAL")

    @property
    def bar(self) -> str | None:
        """A hindrance under which it takes no order. A CRITICAL error may be ended by one."""
        safety = self.safety_state
        if (kind := safety.e_stop or safety.active_emergency_stop) not in ("NONE", "AUTOACK"):
            return f"emergency stop ({kind})"[:_LONGEST_QUOTE]
        if error := self._error_of("FATAL"):
            return error
        if self.is_hands_off:
            return f"operating mode {self.operating_mode}"[:_LONGEST_QUOTE]
        return "paused" if self.paused else None

    @property
    def is_hands_off(self) -> bool:
        """Whether its mode is one that master control must leave it alone in."""
        return self.operating_mode not in _CONTROLLED_MODES

    @property
    def has_field_stop(self) -> bool:
        """Whether something is in a protective field. That ends by itself, as AUTOACK says."""
        return self.safety_state.field_violation or self.safety_state.e_stop == "AUTOACK"

    def takes(self, action_type: str) -> bool:
        """Whether its mode allows this instant action."""
        is_allowed = (self.operating_mode, action_type) == ("INTERVENED", "cancelOrder")
        return is_allowed or not self.is_hands_off

    def action(self, action_id: str) -> ActionState | None:
        return next((each for each in self.actions if each.action_id == action_id), None)

    def error_about(self, key: str, value: str) -> Error | None:
        """The latest error that refers to this `orderId` or `actionId`."""
        return next((e for e in reversed(self.errors) if e.reference(key) == value), None)

    def outcome_of(self, action: ActionState) -> str:
        """The vehicle's own words on how an action ended."""
        error = self.error_about("actionId", action.action_id)
        words = error or action.result_description or action.action_result or "no cause is given"
        return str(words)[:_LONGEST_QUOTE]

    def _error_of(self, level: str) -> str | None:
        return next((f"{level} error {e}" for e in self.errors if e.error_level == level), None)

    @property
    def _power(self) -> _Battery | _PowerSupply:
        power = self.battery_state or self.power_supply
        assert power is not None
        return power


def read(kind: type[T], payload: bytes) -> T:
    """A `State`, `Connection` or `Factsheet`. Raises BadMessageError, and nothing else."""
    if len(payload) > MAX_MESSAGE_BYTES:
        detail = f"{len(payload):,} bytes are more than the limit of {MAX_MESSAGE_BYTES:,}"
        raise BadMessageError("oversized", detail)
    try:
        _require_supported(msgspec.json.decode(payload, type=Message).version)
        return msgspec.json.decode(payload, type=kind)
    except msgspec.ValidationError as error:
        raise BadMessageError("invalid", str(error)) from None
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise BadMessageError("not_json", str(error)) from None


def _require_supported(version: str) -> None:
    if major_of(version) is None:
        raise BadMessageError("unsupported_version", f"version {version[:20]!r} is not 2.x or 3.x")
