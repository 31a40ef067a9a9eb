"""Which troubles the view names, and which jobs it blames on each."""

import pytest
from msgspec.structs import replace

from comsat import Job, Scheduler, Task
from comsat.model.events import (
    JobSubmitted,
    LaneClosed,
    LaneEnds,
    Position,
    Report,
    VehicleReported,
    VehicleStopped,
)
from comsat.model.messages import Forecast, PlanRevised
from comsat.model.outcome import FleetState, Outcome, VehicleState
from comsat.model.plan import Step
from comsat.model.site import Lane, Node, Site, Vehicle, Zone
from comsat_daemon.view import cuts
from comsat_daemon.view.site_history import SiteHistory
from tests.support.outcomes import status

NODES = "ABCDEF"
SITE = Site(
    id="row",
    nodes=tuple(map(Node, NODES)),
    lanes=tuple(Lane(NODES[index], NODES[index + 1], 10) for index in range(5)),
    vehicles=tuple(Vehicle(node.lower(), node, 100, 1) for node in NODES),
)


def outcome(time, *messages, stopped=(), closed=()):
    states = (VehicleState(node.lower(), node, "idle", 1, 0, 0) for node in NODES)
    fleet = (
        replace(s, activity="stopped", reason="alarm") if s.id in stopped else s for s in states
    )
    return Outcome("row", time, messages, {}, None, FleetState(tuple(fleet), closed, {}))


def held_on_way(vehicle, nodes):
    steps = tuple(Step(seq, node, 0, 0, held=True) for seq, node in enumerate(nodes, 1))
    return PlanRevised("id", "row", 0, Forecast(1, vehicle, 1, steps))


def test_a_job_is_blamed_on_what_is_in_its_way_and_a_waiting_one_on_all_of_that_kind():
    history = SiteHistory(SITE, outcome(0, stopped="a", closed=(("A", "B"),)))
    jobs = [
        status("on board", "started", vehicle="a", reason="vehicle_stopped"),
        status("behind", "started", vehicle="e", reason="vehicle_stopped"),
        status("waiting", "pending", reason="vehicle_stopped"),
        status("cut off", "started", vehicle="d", reason="lane_closed"),
        status("only late", "started", True, vehicle="b", eta=99, reason="vehicle_stopped"),
        status("over", "failed", vehicle="a", reason="vehicle_stopped"),
    ]
    ways = held_on_way("e", "F"), held_on_way("d", "C")
    history.apply(outcome(50, *ways, *jobs, stopped="af", closed=(("A", "B"), ("C", "D"))))
    assert [(each.headline, each.since, each.jobs) for each in history.troubles(60)] == [
        ("a is stopped at A", None, ["on board", "waiting"]),
        ("f is stopped at F", 50, ["behind", "waiting"]),
        ("The lane between A and B is closed", None, []),
        ("The lane between C and D is closed", 50, ["cut off"]),
    ]


def test_many_stops_for_one_reason_are_one_trouble_and_many_jobs_are_counted():
    jobs = [status(f"j{number}", "pending", reason="vehicle_stopped") for number in range(100)]
    [trouble] = SiteHistory(SITE, outcome(0, *jobs, stopped="abcd")).troubles(0)
    assert (trouble.headline, trouble.cause) == ("4 vehicles are stopped (a, b, c, d)", "alarm")
    assert (trouble.held, len(trouble.jobs)) == (100, 6)


@pytest.mark.parametrize(
    ("position", "report", "live", "restored"),
    [
        (Position("a", 0, 1), None, "between A and B", "near A"),
        (Position("a", 0, 0), None, "at A", "at A"),
        (Position("a"), Report("a", 1, 1), "at B", "at B"),
    ],
    ids=["on a lane", "never set off", "rolled on"],
)
def test_a_stop_is_shown_where_the_vehicle_is_known_to_be(position, report, live, restored):
    site = replace(SITE, vehicles=SITE.vehicles[:1], progress="reports")
    scheduler = Scheduler(site)
    history = SiteHistory(site, scheduler.recap(0))
    history.apply(scheduler.step(0, [JobSubmitted("e1", 0, Job("j", (Task("drop", "D"),)))]))
    history.apply(scheduler.step(5, [VehicleStopped("e2", 5, position)]))
    seen = history.version
    history.apply(scheduler.step(12, [VehicleReported("e3", 12, report)] if report else []))

    [trouble] = history.troubles(12)
    assert (trouble.headline, trouble.since) == (f"a is stopped {live}", 5)
    [trouble] = SiteHistory(site, scheduler.recap(12)).troubles(12)
    assert trouble.headline == f"a is stopped {restored}"
    if report:
        [change] = history.since(seen).tracks
        assert [(stop.node, stop.step) for stop in change.stops] == [("B", None)]


def blamed(site, *events):
    """The jobs under each trouble, once the real scheduler has had these (kind, data) in turn."""
    scheduler = Scheduler(site)
    history = SiteHistory(site, scheduler.recap(0))
    for time, (kind, data) in enumerate(events):
        history.apply(scheduler.step(time, [kind(f"e{time}", time, data)]))
    return [trouble.jobs for trouble in history.troubles(len(events))]


def floor(*lanes, vehicles=(("v", "A"),), **more):
    """Each lane is two letters, the names of its ends, or a `Lane`."""
    lanes = tuple(lane if isinstance(lane, Lane) else Lane(*lane, 10) for lane in lanes)
    nodes = sorted({end for lane in lanes for end in (lane.source, lane.target)})
    fleet = tuple(Vehicle(name, depot, 1000, 1) for name, depot in vehicles)
    return Site(id="s", nodes=tuple(map(Node, nodes)), lanes=lanes, vehicles=fleet, **more)


def closing(*lanes):
    return [(LaneClosed, LaneEnds(*lane)) for lane in lanes]


def to(node, **more):
    return JobSubmitted, Job("j", (Task("t", node, latest=more.pop("latest", None)),), **more)


def one_way(*lanes):
    return [Lane(*lane, 10, one_way=True) for lane in lanes]


@pytest.mark.parametrize(
    ("site", "closed", "holding"),
    [
        (floor("AB", "BC", "AC", "AX"), ["AC", "AX", "BC"], ["AC", "BC"]),
        (floor("AB", "BC", "AX"), ["AB", "AX", "BC"], ["AB", "BC"]),
        (floor("AB", "BC", "AX", "XB"), ["AB", "BC"], ["BC"]),
        (floor(*one_way("AC", "CB", "BA"), "AX"), ["AX", "BC"], ["BC"]),
        (floor("AC", "AB", Lane("B", "C", 10, eligible=("crane",))), ["AB", "AC"], ["AC"]),
    ],
    ids=["either way", "one after another", "a way round", "the way home", "not for this vehicle"],
)
def test_a_closure_holds_a_job_if_it_is_among_those_that_must_open(site, closed, holding):
    expected = [["j"] if lane in holding else [] for lane in closed]
    assert blamed(site, *closing(*closed), to("C")) == expected


def test_a_job_that_cannot_afford_the_way_round_is_under_the_closure_of_the_short_way():
    site = floor("AC", "AB", Lane("B", "C", 400), "AX")
    assert blamed(site, *closing("AC", "AX"), to("C", latest=100, if_late="reject")) == [["j"], []]


def test_a_stopped_vehicle_holds_the_jobs_beyond_its_zone():
    fleet = ("v", "A"), ("w", "X"), ("x", "Y")
    site = floor("AB", "BC", "BX", "AY", vehicles=fleet, zones=(Zone("lift", ("B", "X")),))
    stops = [(VehicleStopped, Position(vehicle)) for vehicle in "wx"]
    assert blamed(site, *stops, to("C", eligible=("v",))) == [["j"], []]


def test_a_job_is_under_all_troubles_of_its_kind_until_there_is_work_left_to_trace_it(monkeypatch):
    monkeypatch.setattr(cuts, "_WORK_PER_LOOK", 1)
    site = floor("AB", "AC")
    scheduler = Scheduler(site)
    history = SiteHistory(site, scheduler.recap(0))
    events = [
        kind(f"e{n}", 0, data) for n, (kind, data) in enumerate([*closing("AB", "AC"), to("C")])
    ]
    history.apply(scheduler.step(0, events))
    looks = [[trouble.jobs for trouble in history.troubles(0)] for _ in range(4)]
    assert (looks[0], looks[-1]) == ([["j"], ["j"]], [[], ["j"]])


def test_a_stopped_vehicle_holds_the_jobs_that_need_a_node_that_it_is_committed_to():
    fleet = ("v", "A"), ("w", "X"), ("x", "Y")
    site = floor("AB", "BC", Lane("B", "X", 5), "AY", vehicles=fleet)
    errand = JobSubmitted, Job("errand", (Task("t", "B"),), ("w",))
    stops = [(VehicleStopped, Position("w", 0, 1)), (VehicleStopped, Position("x"))]
    assert blamed(site, errand, *stops, to("C", eligible=("v",))) == [["errand", "j"], []]
