"""The charging that a run has put off. It begins with full batteries, which may outlast it."""

from typing import NamedTuple

from comsat.model.site import Site
from comsat_daemon.report.figures import Report


class Energy(NamedTuple):
    """What it would take to put back all the range that a run has used, in shares of its time.

    Attributes:
        owed: The fleet's charging, beyond what it did.
        idle: The fleet's time to spare for that.
        chargers: The use of the shared chargers, by the vehicles that have no other.
    """

    owed: float
    idle: float
    chargers: float

    @staticmethod
    def of(report: Report, site: Site) -> "Energy":
        seconds, specs = (report.until - report.since) or 1, {v.id: v for v in site.vehicles}
        needed = {v.id: v.distance / specs[v.id].charge_rate / seconds for v in report.vehicles}
        owed = sum(needed.values()) / len(needed) - report.share_of_fleet("charging")
        chargers = [node for node in site.nodes if node.charger]
        shared = sum(share for vehicle, share in needed.items() if not specs[vehicle].depot)
        has_limit = chargers and not any(node.hub for node in chargers)
        use = shared / len(chargers) if has_limit else 0
        return Energy(max(owed, 0), report.share_of_fleet("idle"), use)

    @property
    def lasting(self) -> float:
        """The share of the run's work that the fleet could go on doing for ever."""
        return 1 / max(1, 1 + self.owed - self.idle, self.chargers)
