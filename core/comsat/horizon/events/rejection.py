"""The error that rejects an event, and the look-ups that raise it for an unknown name."""

from comsat.horizon.state.plant_state import PlantState
from comsat.model.events import RejectionReason


class RejectedError(Exception):
    """An event does not fit the site or its state."""

    def __init__(self, reason: RejectionReason, detail: str) -> None:
        super().__init__(detail)
        self.reason: RejectionReason = reason


def require_vehicle(plant: PlantState, name: str) -> int:
    """The number of a vehicle."""
    if name not in plant.numbers:
        raise RejectedError("unknown_vehicle", f"the site has no vehicle {name!r}")
    return plant.numbers[name]


def require_node(plant: PlantState, name: str) -> int:
    """The number of a node."""
    if name not in plant.network.index:
        raise RejectedError("unknown_node", f"the site has no node {name!r}")
    return plant.network.index[name]
