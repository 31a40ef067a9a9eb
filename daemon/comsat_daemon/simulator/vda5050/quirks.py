"""Ways in which real VDA 5050 vehicles are known to differ from a plain one."""

from typing import Literal

from msgspec import Struct


class Quirks(Struct, frozen=True, kw_only=True):
    """A simulated vehicle's habits. Times are seconds, and by default it has none."""

    accepts_after: float = 0.0
    """It checks each order for this long, and takes instant actions meanwhile."""
    undocks_for: float = 0.0
    """It drops orders for this long after a task, or after it has stopped charging."""
    refuses_while_undocking: bool = False
    moved_by_action: tuple[float, float] = (0.0, 0.0)
    """Where each task leaves it, from its node."""
    charging_handshake: float = 0.0
    start_charging_never_ends: bool = False
    charges_until_ordered: bool = False
    tops_out_at: float = 1.0
    second_cancel_never_ends: bool = False
    omits_action_type: bool = False
    repeats_online_after: float | None = None
    version_text: str | None = None
    order_reference: Literal["orderId", "order.orderId", "order_id"] = "orderId"
    """How its refusals name the order."""
    needs_theta: bool = False
    """It drops an order with a node that has none, and its factsheet does not say so."""
    stitches_on_horizon: bool = False
    """It wants an update to begin with the last node that it has, released or not."""
    most_nodes: int = 0
    id_length: int = 0
    numeric_ids: bool = False
    unsupported: tuple[str, ...] = ()
    """Optional fields that it refuses. Its factsheet tells of these and of the three before."""
