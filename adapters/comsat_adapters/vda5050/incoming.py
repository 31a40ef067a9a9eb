"""What vehicles publish: `state`, `connection` and `factsheet`.

Only the fields that a master control acts on are read. Words such as an action's status stay text,
since vehicles send some that their version's schema lacks.
"""

import re
from datetime import UTC, datetime
from typing import Literal, TypeVar

import msgspec
from msgspec import Struct, field

MAX_MESSAGE_BYTES = 512 * 1024
"""A state with a long order and its trajectories has some tens of kilobytes."""

Defect = Literal["oversized", "not_json", "invalid", "unsupported_version"]

_SUPPORTED_VERSION = re.compile(r"[23]\.[0-9]{1,3}(\.[0-9]{1,3})?")
_CONTROLLED_MODES = ("AUTOMATIC", "SEMIAUTOMATIC")
_HALTING_LEVELS = ("FATAL", "CRITICAL")
_LONGEST_QUOTE = 200

T = TypeVar("T", bound="_Message")


class BadMessageError(Exception):
    """A vehicle's message that cannot be acted on."""

    def __init__(self, defect: Defect, detail: str) -> None:
        super().__init__(detail[:_LONGEST_QUOTE])
        self.defect: Defect = defect


class _Part(Struct, frozen=True, rename="camel"):
    pass


class _Message(_Part, frozen=True):
    version: str


class _Stamped(_Message, frozen=True):
    timestamp: datetime

    @property
    def time(self) -> float:
        """In Unix time, by the vehicle's clock. With no offset it is UTC, as the standard asks."""
        return self.timestamp.replace(tzinfo=self.timestamp.tzinfo or UTC).timestamp()


class Connection(_Stamped, frozen=True):
    """A vehicle's link to the broker: ONLINE, OFFLINE after a sign-off, or a word for a break."""

    connection_state: str


class Pose(_Part, frozen=True):
    """A position on a map. It is valid if 2.x says `position_initialized`, or 3.0 `localized`."""

    x: float
    y: float
    map_id: str
    position_initialized: bool = False
    localized: bool = False


class ActionState(_Part, frozen=True):
    action_id: str
    action_status: str
    action_type: str | None = None
    result_description: str | None = None
    action_result: str | None = None

    @property
    def has_ended(self) -> bool:
        return self.action_status in ("FINISHED", "FAILED")


class _Reference(_Part, frozen=True):
    reference_key: str
    reference_value: str


class Error(_Part, frozen=True):
    error_type: str
    error_level: str
    error_description: str | None = None
    error_references: tuple[_Reference, ...] | None = None

    def __str__(self) -> str:
        return ": ".join(filter(None, (self.error_type, self.error_description)))[:_LONGEST_QUOTE]

    def reference(self, key: str) -> str | None:
        values = (r.reference_value for r in self.error_references or () if r.reference_key == key)
        return next(values, None)


class _Ahead(_Part, frozen=True):
    sequence_id: int


class _Battery(_Part, frozen=True):
    battery_charge: float
    charging: bool


class _PowerSupply(_Part, frozen=True):
    state_of_charge: float
    charging: bool


class _Safety(_Part, frozen=True):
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
        safety = self.safety_state
        if (kind := safety.e_stop or safety.active_emergency_stop) != "NONE":
            return f"emergency stop ({kind})"[:_LONGEST_QUOTE]
        for error in self.errors:
            if error.error_level in _HALTING_LEVELS:
                return f"{error.error_level} error {error}"
        if self.operating_mode not in _CONTROLLED_MODES:
            return f"operating mode {self.operating_mode}"[:_LONGEST_QUOTE]
        return "paused" if self.paused else None

    def action(self, action_id: str) -> ActionState | None:
        return next((each for each in self.actions if each.action_id == action_id), None)

    def is_busy_with(self, *action_types: str) -> bool:
        return any(a.action_type in action_types and not a.has_ended for a in self.actions)

    def error_about(self, key: str, value: str) -> Error | None:
        """The latest error that refers to this `orderId` or `actionId`."""
        return next((e for e in reversed(self.errors) if e.reference(key) == value), None)

    def outcome_of(self, action: ActionState) -> str:
        """The vehicle's own words on how an action ended."""
        error = self.error_about("actionId", action.action_id)
        words = error or action.result_description or action.action_result or "no cause is given"
        return str(words)[:_LONGEST_QUOTE]

    @property
    def _power(self) -> _Battery | _PowerSupply:
        power = self.battery_state or self.power_supply
        assert power is not None
        return power


class _Lengths(_Part, frozen=True):
    order_nodes: int = field(name="order.nodes", default=0)


class _Timing(_Part, frozen=True):
    min_order_interval: float = 0.0
    minimum_order_interval: float = 0.0


class _Limits(_Part, frozen=True):
    max_array_lens: _Lengths = _Lengths()
    maximum_array_lengths: _Lengths = _Lengths()
    timing: _Timing = _Timing()


class Factsheet(_Message, frozen=True):
    """A vehicle's limits on orders. The standard writes 0 for none."""

    protocol_limits: _Limits = _Limits()

    @property
    def most_nodes(self) -> int:
        limits = self.protocol_limits
        return max(limits.max_array_lens.order_nodes, limits.maximum_array_lengths.order_nodes, 0)

    @property
    def order_interval(self) -> float:
        timing = self.protocol_limits.timing
        return max(timing.min_order_interval, timing.minimum_order_interval, 0.0)


def read(kind: type[T], payload: bytes) -> T:
    """A `State`, `Connection` or `Factsheet`. Raises BadMessageError, and nothing else."""
    if len(payload) > MAX_MESSAGE_BYTES:
        detail = f"{len(payload):,} bytes are more than the limit of {MAX_MESSAGE_BYTES:,}"
        raise BadMessageError("oversized", detail)
    try:
        _require_supported(msgspec.json.decode(payload, type=_Message).version)
        return msgspec.json.decode(payload, type=kind)
    except msgspec.ValidationError as error:
        raise BadMessageError("invalid", str(error)) from None
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise BadMessageError("not_json", str(error)) from None


def _require_supported(version: str) -> None:
    if not _SUPPORTED_VERSION.fullmatch(version):
        raise BadMessageError("unsupported_version", f"version {version[:20]!r} is not 2.x or 3.x")
