"""What a plant may choose about how its vehicles are found and driven."""

from typing import Any, get_args

from msgspec import Struct
from msgspec.structs import replace

from comsat.model import limits
from comsat.model.errors import InvalidInputError
from comsat.model.job import Action
from comsat.model.plan import Step
from comsat.model.site import Vehicle
from comsat_adapters.vda5050.abilities import OptionalField


class OrderOptions(Struct, frozen=True, kw_only=True):
    """What a vehicle's orders must be like, where its own messages do not say."""

    base_length: int | None = None
    """The most released nodes that it may have ahead of it."""
    horizon_length: int | None = None
    """The most nodes beyond those."""
    fields: dict[OptionalField, bool] = {}
    """Optional fields to send, or to leave out, whatever its factsheet says."""

    def __post_init__(self) -> None:
        if unknown := sorted(self.fields.keys() - set(known := get_args(OptionalField))):
            raise InvalidInputError(f"`fields` has {unknown[0]!r}; it takes {', '.join(known)}")
        if self.base_length is not None:
            limits.require_between("base_length", self.base_length, 1)
        if self.horizon_length is not None:
            limits.require_between("horizon_length", self.horizon_length, 0)


class Options(OrderOptions, frozen=True, kw_only=True):
    """The settings of master control. Lengths are metres, and times seconds."""

    manufacturer: str | None = None
    """Vehicles of any other are ignored. Absent, each keeps the one that first answered for it."""
    serial_numbers: dict[str, str] = {}
    """By vehicle id, where the two differ."""
    map_id: str | None = None
    """The map of the site's coordinates. Absent, whichever a vehicle is on."""
    node_radius: float = 1.0
    """A vehicle this far from a node is clear of it."""
    position_tolerance: float = 0.5
    """A vehicle this near to a node or a lane is on it."""
    vehicle_timeout: float = 10.0
    """A vehicle that gives no answer for this long is reported as stopped."""
    task_actions: dict[str, Action] = {}
    """By task id, the action of a task that has none."""
    action_parameters: dict[str, dict[str, Any]] = {}
    """By action type, the parameters that it gets unless it has its own."""
    vehicles: dict[str, OrderOptions] = {}
    """By vehicle type or id, what differs from the fleet's. An id outranks a type."""

    def __post_init__(self) -> None:
        super().__post_init__()
        limits.require_between("node_radius", self.node_radius, 0.01, 1000)
        limits.require_between("position_tolerance", self.position_tolerance, 0.001, 1000)
        limits.require_between("vehicle_timeout", self.vehicle_timeout, 1, 3600)
        if self.position_tolerance > self.node_radius / 2:
            raise InvalidInputError(
                f"`position_tolerance` is {self.position_tolerance:g}; it must be at most half of "
                f"`node_radius`, {self.node_radius:g}, to tell a node from the stop short of it"
            )

    def for_orders_of(self, vehicle: Vehicle) -> OrderOptions:
        merged = OrderOptions()
        for own in self, self.vehicles.get(vehicle.type or ""), self.vehicles.get(vehicle.id):
            if own is not None:
                lengths = {"base_length": own.base_length, "horizon_length": own.horizon_length}
                given = {name: value for name, value in lengths.items() if value is not None}
                merged = replace(merged, fields=merged.fields | own.fields, **given)
        return merged

    def action_of(self, step: Step) -> Action | None:
        """What the vehicle is to do on arrival. With none, a task is a stand of its `service`."""
        action = step.action or self.task_actions.get(step.task or "")
        return action and self.completed(action)

    def completed(self, action: Action) -> Action:
        return Action(action.type, self.action_parameters.get(action.type, {}) | action.parameters)
