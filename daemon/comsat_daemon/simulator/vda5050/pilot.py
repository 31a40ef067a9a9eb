"""How a simulated vehicle gets from one node of its order to the next."""

import math

from comsat_daemon.simulator.body import Body
from comsat_daemon.simulator.vda5050.dialect import MAP
from comsat_daemon.simulator.vda5050.orders import Action, Node, Order


class Pilot:
    """Drives straight to any position, on one map, and never turns."""

    def __init__(self, body: Body) -> None:
        self.map_id = MAP
        self.body = body

    @property
    def theta(self) -> float:
        return 0.0

    @property
    def is_driving(self) -> bool:
        return self.body.target not in (None, self.body.position)

    def take_stock(self) -> None:
        """Call before each of the vehicle's decisions."""

    def has_reached(self, node: Node) -> bool:
        return self.body.target == self.body.position

    def drive(self, start: Node, end: Node, speed: float) -> None:
        """Begins or goes on with the edge between these."""
        metres = math.dist(self.body.position, end.point)
        self.body.drive(end.point, metres, metres / speed)

    def halt(self) -> None:
        self.body.halt()

    def objection(self, order: Order, last_node: str | None) -> str | None:
        """Why it cannot drive an order. For a new one, `last_node` is the last that it reached."""
        return None

    def set_position(self, action: Action) -> bool:
        """Does the standard's instant action for that. False if it fails."""
        return False
