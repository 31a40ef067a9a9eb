"""Plans for battery vehicles that are on time, charged and conflict-free.

What is exported here, and the schemas in `comsat.model`, are public. Files are read by
`comsat_adapters`.
"""

from comsat import native as native  # first, as it decides how the rest is loaded
from comsat.check import check_plan
from comsat.horizon.replay import replay
from comsat.horizon.scheduler import Scheduler
from comsat.model.errors import InvalidInputError, InvalidPlanError
from comsat.model.instance import Instance
from comsat.model.job import Action, Job, Task
from comsat.model.outcome import Outcome
from comsat.model.plan import Step, Wait
from comsat.model.site import Body, Lane, Node, Site, Vehicle, Zone, ZoneLane
from comsat.model.solution import Progress, Solution
from comsat.offline.solve import solve

__all__ = [
    "Action",
    "Body",
    "Instance",
    "InvalidInputError",
    "InvalidPlanError",
    "Job",
    "Lane",
    "Node",
    "Outcome",
    "Progress",
    "Scheduler",
    "Site",
    "Solution",
    "Step",
    "Task",
    "Vehicle",
    "Wait",
    "Zone",
    "ZoneLane",
    "check_plan",
    "replay",
    "solve",
]
