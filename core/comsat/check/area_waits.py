"""The rule for the waits of vehicles with bodies: they order each two moves that overlap."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, final

from comsat.check.areas import Area, Cell, Floor
from comsat.model.plan import Step


class Orders(NamedTuple):
    """The committed `steps` that a vehicle has yet to finish, from a `node` and a `heading`.

    It does not drive those that were `skipped`, but others may wait for them. One that is off the
    floor has no node.
    """

    node: str | None
    heading: float
    steps: Sequence[Step]
    skipped: Sequence[Step] = ()


@final
class _Holding:
    """An area that a vehicle has until it has finished step `seq`, or with 0 for good."""

    def __init__(self, vehicle: str, seq: int, area: Area) -> None:
        self.vehicle = vehicle
        self.seq = seq
        self.area = area
        self.cells: list[list[_Holding]] = []
        """The holdings in each cell that it touches."""


@final
class AreaWaitsCheck:
    """Judges new orders against all that are not finished.

    `orders_of` gives a vehicle's orders from before the batch, and `finished` its last step that is
    over. A step may wait for another by way of any number of third ones.
    """

    def __init__(
        self,
        floor: Floor,
        vehicles: Sequence[str],
        orders_of: Callable[[str], Orders],
        finished: Callable[[str], int],
    ) -> None:
        self._floor = floor
        self._vehicles = vehicles
        self._orders_of = orders_of
        self._finished = finished
        self._in_cell: dict[Cell, list[_Holding]] = {}
        self._holdings: dict[str, list[_Holding]] = {}
        """By vehicle, oldest first. The last is where it then stands."""
        self._steps: dict[str, list[Step]] = {}
        self._nodes: dict[str, str] = {}

    def forget(self) -> None:
        """Commitments were taken back, so ask `orders_of` again."""
        self._in_cell, self._holdings, self._steps, self._nodes = {}, {}, {}, {}

    def take(self, vehicle: str, step: Step) -> list[str]:
        """Judge and take in a step. All that it waits for must have been taken in."""
        if not self._steps:
            self._recall()
        self._drop_finished(vehicle)
        holding = self._add(vehicle, step)
        faults = [f"{vehicle}, step {step.seq}: waits on a lane"] if step.arrive_after else []
        for name, other in (_last_in_the_way(holding) if holding else {}).items():
            if not (other.seq and self._follows(vehicle, step.seq, name, other.seq)):
                faults.append(f"{vehicle}, step {step.seq}: no wait keeps it out of {name}'s area")
        return faults

    def _recall(self) -> None:
        for vehicle in self._vehicles:
            orders = self._orders_of(vehicle)
            self._steps[vehicle], self._holdings[vehicle] = list(orders.skipped), []
            if orders.node is not None:
                self._stand(vehicle, orders.node, orders.heading)
                for step in orders.steps:
                    self._add(vehicle, step)

    def _add(self, vehicle: str, step: Step) -> _Holding | None:
        """The holding of a step's move, if it has one."""
        self._steps[vehicle].append(step)
        if step.node == self._nodes[vehicle]:
            return None
        self._release(stand := self._holdings[vehicle].pop())
        area = self._floor.area(vehicle, stand.area.heading, self._nodes[vehicle], step.node)
        self._hold(holding := _Holding(vehicle, step.seq, area))
        self._stand(vehicle, step.node, area.heading)
        return holding

    def _stand(self, vehicle: str, node: str, heading: float) -> None:
        self._nodes[vehicle] = node
        self._hold(_Holding(vehicle, 0, self._floor.area(vehicle, heading, node, node)))

    def _hold(self, holding: _Holding) -> None:
        self._holdings[holding.vehicle].append(holding)
        for cell in holding.area.cells:
            holding.cells.append(self._in_cell.setdefault(cell, []))
            holding.cells[-1].append(holding)

    def _release(self, holding: _Holding) -> None:
        for cell in holding.cells:
            cell.remove(holding)

    def _drop_finished(self, vehicle: str) -> None:
        finished, holdings = self._finished(vehicle), self._holdings[vehicle]
        while 0 < holdings[0].seq <= finished:
            self._release(holdings.pop(0))
        steps = self._steps[vehicle]
        while steps and steps[0].seq <= finished:
            del steps[0]

    def _follows(self, vehicle: str, seq: int, other: str, its_seq: int) -> bool:
        """Whether a step cannot depart until another vehicle has arrived from one of its own."""
        if its_seq <= self._finished(other):
            return True
        awaited, unexamined = {vehicle: 2 * seq}, [vehicle]
        while unexamined:
            name = unexamined.pop(0)
            for step in self._steps.get(name, []):
                for wait in step.depart_after if 2 * step.seq <= awaited[name] else ():
                    rank = 2 * wait.seq + (wait.event == "arrived")
                    if rank > awaited.get(wait.vehicle, 0):
                        awaited[wait.vehicle] = rank
                        unexamined.append(wait.vehicle)
            if awaited.get(other, 0) > 2 * its_seq:
                return True
        return False


def _last_in_the_way(holding: _Holding) -> dict[str, _Holding]:
    """The last holding of each other vehicle that overlaps this one."""
    last: dict[str, _Holding] = {}
    for cell in holding.cells:
        for other in cell:
            if other.vehicle == holding.vehicle:
                continue
            known = last.get(other.vehicle)
            is_later = known is None or (known.seq and not 0 < other.seq <= known.seq)
            if is_later and other.area.overlaps(holding.area):
                last[other.vehicle] = other
    return last
