"""What `comsat lane close --at-once` says of the vehicles that are on the lane."""

import pytest

from comsat import Job, Lane, Node, Scheduler, Site, Task, Vehicle
from comsat.horizon.state import store
from comsat.horizon.state.header import Header
from comsat.model.events import JobSubmitted, LaneClosed, LaneEnds
from comsat_daemon.cli.lane import those_not_held

SITE = Site(
    id="row",
    nodes=(Node("A"), Node("B", names=("Saw",)), Node("C")),
    lanes=(Lane("A", "B", 100), Lane("B", "C", 100)),
    vehicles=(Vehicle("tug", "A", 1000, 1),),
)


@pytest.mark.parametrize(
    ("typed", "lanes"),
    [(("B", "A"), ["it"]), (("A", "Saw"), ["the lane between A and B"]), (("B", "C"), [])],
)
def test_a_vehicle_on_the_lane_is_named_whether_its_ends_go_by_id_or_name(typed, lanes):
    scheduler, ends = Scheduler(SITE), LaneEnds(*typed, at_once=True)
    scheduler.step(0, [JobSubmitted("e1", 0, Job("j", (Task("t", "B"),)))])
    closures = [LaneClosed("e2", 9, LaneEnds("A", "B", at_once=True)), LaneClosed("e3", 9, ends)]
    header = store.decode("header", scheduler.step(9, closures).changes["header"], Header)
    expected = [f"tug cannot be held, and may still drive along {lane}." for lane in lanes]
    assert list(those_not_held(header, ends)) == expected
