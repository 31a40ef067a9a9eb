"""A program may give a schema lists for tuples, and any kind of number."""

import numpy as np
import pytest

from comsat import Instance, InvalidInputError, Scheduler, Site, check_plan, solve
from comsat.model.events import JobSubmitted, Report, VehicleReported
from comsat.model.job import Job, Task
from comsat.model.messages import JobStatus
from comsat.model.plan import Step
from comsat.model.site import Lane, Node, Vehicle, Zone

SITE = Site(
    id="loose",
    nodes=[Node("D", hub=1), Node("A", names=["Goods in"], charger=0, eligible=["R1"]), Node("B")],
    lanes=[Lane("D", "A", np.int64(5), 2.0, one_way=0), Lane("A", "B", np.float32(4), eligible=[])],
    zones=[Zone("z", ["B"])],
    vehicles=[Vehicle("R1", "D", np.int64(100), 3)],
)
JOB = Job(
    "j",
    [Task("pick", "Goods in", after=[]), Task("drop", "B", latest=np.int64(90), after=["pick"])],
    eligible=["R1"],
    priority=np.int64(1),
)


def test_a_loosely_typed_instance_is_solved():
    assert solve(Instance(SITE, [JOB])).distance == 18


def test_loosely_typed_events_are_scheduled():
    scheduler = Scheduler(SITE)
    messages = scheduler.step(0, [JobSubmitted("e1", 0, JOB)]).messages
    assert [m.data.status for m in messages if isinstance(m, JobStatus)] == ["scheduled"]
    report = Report("R1", seq=np.int64(1), charge=np.float32(0.5))
    assert scheduler.step(7, [VehicleReported("e2", 7, report)]).fleet.vehicles[0].reached == 1


def test_loosely_typed_steps_are_checked():
    steps = [Step(1.0, "A", 0, 5, depart_after=[]), Step(2, "D", np.int64(5), 11, held=0)]
    [fault] = check_plan(Instance(SITE, []), {"R1": steps})
    assert "step 2" in fault


def test_a_value_that_cannot_be_converted_is_refused_by_name():
    with pytest.raises(InvalidInputError, match=r"`priority` is 1\.5, which is no int"):
        Job("j", [Task("t", "A")], priority=1.5)
