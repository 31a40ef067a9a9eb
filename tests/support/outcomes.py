"""A tiny site, and outcomes made to order, for testing what observes the service."""

from comsat.model.messages import Forecast, JobState, JobStatus, PlanRevised
from comsat.model.outcome import FleetState, Outcome, VehicleState
from comsat.model.site import Lane, Node, Site, Vehicle


def corridor(name="corridor", **rules):
    """Depot D, then A and B, 100 m apart; one vehicle, whose battery lasts 1,000 m."""
    return Site(
        id=name,
        nodes=(Node("D", x=0, y=0), Node("A", x=100, y=0), Node("B", x=200, y=0)),
        lanes=(Lane("D", "A", 100), Lane("A", "B", 100)),
        vehicles=(Vehicle("agv", "D", range=1000, charge_rate=2),),
        **rules,
    )


def outcome(time, *messages, site="corridor", closed=(), **vehicle):
    parked = {"node": "D", "activity": "idle", "charge": 1.0, "reached": 0, "committed": 0}
    fleet = FleetState((VehicleState("agv", **parked | vehicle),), closed, {})
    return Outcome(site, time, messages, {}, None, fleet)


def revised(from_seq, *steps):
    return PlanRevised("id", "corridor", 0, Forecast(1, "agv", from_seq, steps))


def status(job, status, late=False, **more):
    return JobStatus("id", "corridor", 0, JobState(job, status, late, **more))
