"""Closed lanes and vehicles off duty, and the check that new orders respect them."""

from comsat.model.events import LaneClosed, LaneEnds, LaneOpened, VehicleOffDuty, VehicleOnDuty
from comsat.model.messages import StepsCommitted
from comsat_daemon.simulator.agv import Agv
from comsat_daemon.simulator.faults import BrokenRuleError

Restriction = LaneClosed | LaneOpened | VehicleOffDuty | VehicleOnDuty


class Restrictions:
    """What the plant has forbidden, and since when.

    An order may cross the news on its way, so a restriction binds only after `grace` seconds.
    """

    def __init__(self, grace: float) -> None:
        self.closed: dict[frozenset[str], tuple[float, LaneEnds]] = {}
        self.off_duty: dict[str, float] = {}
        self._grace = grace

    def note(self, event: Restriction, now: float) -> None:
        match event:
            case LaneClosed(data=ends):
                self.closed.setdefault(frozenset((ends.source, ends.target)), (now, ends))
            case LaneOpened(data=ends):
                self.closed.pop(frozenset((ends.source, ends.target)), None)
            case VehicleOffDuty():
                self.off_duty.setdefault(event.data.vehicle, now)
            case VehicleOnDuty():
                self.off_duty.pop(event.data.vehicle, None)

    def check(self, order: StepsCommitted, agv: Agv, loads: list[str]) -> None:
        """Call before the vehicle takes the steps. `loads` are the jobs that it carries."""
        binding = order.time - self._grace
        off_duty = self.off_duty.get(agv.id, binding) < binding
        begun = {None, agv.last_job, *loads, *(step.job for step in agv.steps)}
        node = agv.steps[-1].node if agv.steps else agv.node
        for step in order.data.steps:
            closure = self.closed.get(frozenset((node, step.node)))
            if closure and closure[0] < binding:
                raise BrokenRuleError(
                    "closed_lane", f"{agv.id} is sent from {node} to {step.node}, which is closed"
                )
            if off_duty and step.job not in begun:
                raise BrokenRuleError("off_duty", f"{agv.id} is off duty, and is given {step.job}")
            node = step.node
