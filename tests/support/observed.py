"""A site and outcomes to show to an observer."""

from comsat.model.messages import JobState, JobStatus, SolveFinished
from comsat.model.outcome import FleetState, Outcome, VehicleState
from comsat.model.site import Node, Site, Vehicle
from comsat.model.statistics import Calls, ClauseCounts, SolveStatistics, Z3Work

SITE = Site(id="hall", nodes=(Node("D"),), lanes=(), vehicles=(Vehicle("agv1", "D", 100, 1),))

FLEET = FleetState(
    vehicles=(
        VehicleState("agv1", "D", "driving", 0.8, 0, 0, pace=1.1),
        VehicleState("agv2", "D", "driving", 0.25, 0, 0),
        VehicleState("agv3", "D", "stopped", 0.5, 0, 0),
    ),
    closed_lanes=(("A", "B"),),
    open_jobs={"scheduled": 4},
    service_overruns={"D": 2.5},
    slow_lanes=(("A", "D", 3.5),),
)


def message(kind, data):
    return kind(id="m", site=SITE.id, time=0, data=data)


def job(name, status, late=False, **fields):
    return message(JobStatus, JobState(name, status, late, **fields))


def outcome(*messages, wake_at=None, fleet=FLEET):
    return Outcome(SITE.id, 0, messages, {}, wake_at, fleet)


SOLVE = message(
    SolveFinished,
    SolveStatistics(
        seconds=0.2,
        trigger="lane.closed",
        outcome="revised",
        rung="neighbourhood",
        placed={"warm": 1, "neighbourhood": 2},
        iterations={"router": 3, "paths_changer": 4},
        calls={
            "router": Calls(feasible=2, unknown=1, seconds=0.05),
            "paths_changer": Calls(feasible=1, infeasible=3, seconds=0.125),
        },
        clauses=ClauseCounts(learned=3, reused=2, retired=1, live=9),
        z3=Z3Work(checks=2, seconds=0.03125),
    ),
)
