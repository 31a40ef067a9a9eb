"""The check for a standstill: work is left, and nothing has moved for too long."""

import math

from comsat.model.site import Site
from comsat_daemon.simulator.crew import Crew
from comsat_daemon.simulator.faults import BrokenRuleError
from comsat_daemon.simulator.fleet import Fleet
from comsat_daemon.simulator.job_audit import JobAudit
from comsat_daemon.simulator.restrictions import Restrictions


class Watchdog:
    """Says when a simulation should give up waiting, and which rule the standstill breaks."""

    def __init__(
        self, site: Site, fleet: Fleet, crew: Crew, audit: JobAudit, restrictions: Restrictions
    ) -> None:
        self.has_given_up = False
        self._fleet = fleet
        self._crew = crew
        self._audit = audit
        self._restrictions = restrictions
        self._last_activity = fleet.now
        # Nothing may move while the fleet charges for a job that is a whole window away.
        self._limit = site.window + max(
            (vehicle.range / vehicle.charge_rate for vehicle in site.vehicles), default=0
        )

    def note_activity(self) -> None:
        self._last_activity = self._fleet.now

    def is_work_left(self) -> bool:
        return bool(self._audit.open or self._crew.unfinished() or self._fleet.unfinished())

    def deadline(self, *, script_goes_on: bool) -> float:
        """When to give up if nothing moves. Never, while the script may yet end a disruption."""
        if not self.is_work_left() or (script_goes_on and self._is_disrupted()):
            return math.inf
        return max(self._last_activity, self._audit.last_window_time()) + self._limit

    def give_up(self) -> None:
        """Raises BrokenRuleError, unless a disruption that never ends explains the standstill."""
        self.has_given_up = True
        idle = f"nothing has moved for {self._limit:.0f} s"
        stranded = self._is_disrupted()
        if problem := self._crew.unfinished():
            raise BrokenRuleError("reset", f"{idle}: {problem}")
        if not stranded and (problem := self._fleet.unfinished()):
            raise BrokenRuleError("deadlock", f"{idle}: {problem}")
        if problem := self._audit.unfinished(stranded=stranded):
            raise BrokenRuleError("job", f"{idle}: {problem}")

    def _is_disrupted(self) -> bool:
        stopped = (agv.body.is_stopped for agv in self._fleet.vehicles.values())
        return bool(self._restrictions.closed or self._restrictions.off_duty) or any(stopped)
