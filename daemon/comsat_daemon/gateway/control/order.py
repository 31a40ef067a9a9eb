"""One VDA 5050 order, as far as it has been sent and as far as the vehicle has followed it."""

import math
from collections.abc import Sequence

from msgspec import Struct
from msgspec.structs import replace

from comsat_adapters.vda5050.abilities import Abilities
from comsat_adapters.vda5050.incoming import ActionState, State
from comsat_adapters.vda5050.outgoing import OrderNode


class Waypoint(OrderNode, frozen=True, omit_defaults=True, kw_only=True):
    """A node of an order. A vehicle that reaches it has come as far as `rank`."""

    rank: int

    @property
    def point(self) -> tuple[float, float]:
        return self.x, self.y


class Order(Struct, omit_defaults=True):
    """An order covers one leg. Only its last node has an action, so none is ever stitched on."""

    id: str
    map_id: str
    previous: str
    """The order that the vehicle showed when this one was first sent."""
    rank: int
    """The base is released up to here. Waypoints beyond it have been withdrawn or skipped."""
    base: list[Waypoint]
    """From the last node passed, or from the stitching node if that is earlier."""
    horizon: list[Waypoint] = []
    update: int = 0
    """The last `orderUpdateId` sent. The next waits until this one is `accepted`."""
    stitch: int = 0
    """The `sequenceId` with which that update begins."""
    accepted: int = -1
    passed: int = -1
    """The last `sequenceId` that the vehicle has reached."""
    is_recalled: bool = False
    """The vehicle is to let go of it. Until that is certain, all of the base may yet be driven."""
    is_refused: bool = False
    """The vehicle has refused its last update, and has no other copy of that to take."""
    is_blank: bool = False
    """It has one node, where the vehicle stands, and asks nothing of it."""

    @property
    def end(self) -> Waypoint:
        return self.base[-1]

    @property
    def is_accepted(self) -> bool:
        return self.accepted >= self.update

    @property
    def may_be_updated(self) -> bool:
        """An update would repeat the last node's action, and some vehicles then do it again."""
        return self.is_accepted and self.end.action is None and not self.is_blank

    @property
    def is_driven(self) -> bool:
        return self.passed == self.end.sequence

    @property
    def nodes_ahead(self) -> int:
        return sum(waypoint.sequence > self.passed for waypoint in self.base)

    @property
    def last_sent(self) -> list[Waypoint]:
        return [waypoint for waypoint in self.base if waypoint.sequence >= self.stitch]

    def extend(self, rank: int, base: Sequence[Waypoint], horizon: Sequence[Waypoint]) -> None:
        """Adds to the base, and replaces the horizon."""
        first = self.end.sequence + 2
        numbered = [replace(w, sequence=first + 2 * n) for n, w in enumerate([*base, *horizon])]
        self.base += numbered[: len(base)]
        self.rank, self.horizon = rank, numbered[len(base) :]

    def begin_update(self) -> None:
        self.update, self.stitch = self.update + 1, self.end.sequence
        self.base = [w for w in self.base if w.sequence >= min(self.passed, self.stitch)]

    def follow(self, state: State, abilities: Abilities, reach: float) -> Waypoint | None:
        """Takes in a state, and gives the waypoint that it shows to be newly reached.

        At the last one, an action may have taken the vehicle as far away as `reach`.
        """
        if state.order_id != self.id:
            return None
        self.accepted = max(self.accepted, min(state.order_update_id, self.update))
        sequence = state.last_node_sequence_id
        reached = next((w for w in self.base if w.sequence == sequence), None)
        if reached is None or sequence <= self.passed:
            return None
        if state.last_node_id not in (reached.id, abilities.spell(reached.id)):
            return None
        # The first state of an order may carry the last one's number. So may that of a cancelled
        # order, which has no nodes left to tell by.
        ahead = [node.sequence_id for node in state.node_states]
        pose = state.pose
        reach = max(reach, reached.deviation or 0)
        is_there = pose and math.dist(pose.point, reached.point) <= reach
        if not (min(ahead) > sequence if ahead else is_there):
            return None
        self.passed = sequence
        return reached

    def action_in(self, state: State) -> ActionState | None:
        return state.action(self.end.action_id) if self.end.action_id else None

    def has_missed_update(self, state: State, *, all_heard: bool) -> bool:
        """Whether a state that is newer than the last update proves that it was not taken so far.

        `all_heard` says that no state has gone missing since the update was first sent.
        """
        if state.order_id == self.id:
            return state.order_update_id < self.update
        # After a reboot the vehicle would show no order, whatever it had done before.
        return (
            self.accepted < 0
            and state.order_id == self.previous
            and (all_heard or self.previous != "")
        )
