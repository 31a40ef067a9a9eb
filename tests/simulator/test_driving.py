"""The simulated vehicles obey their orders and report as a gateway should."""

import msgspec
import pytest

from comsat.model.events import (
    LaneClosed,
    LaneEnds,
    LaneOpened,
    Position,
    Report,
    VehicleReported,
    VehicleResumed,
    VehicleStopped,
)
from comsat.model.plan import Wait
from comsat_daemon.simulator.script import Slowdown
from comsat_daemon.simulator.simulation import Simulation
from tests.support.crossing import CROSSING, arrivals, commit, drive, run, step, withdraw


def test_a_vehicle_leaves_neither_before_its_time_nor_before_its_service_is_over():
    events = drive(commit("a", step(1, "X", 5, service=30), step(2, "W", 20)))
    assert arrivals(events, "a") == [(1, 15), (2, 55)]
    assert [(e.time, e.data.served, e.data.charge) for e in events] == [
        (15, 0, 0.9),
        (45, 1, 0.9),
        (55, 2, 0.8),
    ]


def test_waits_hold_a_vehicle_at_a_node_and_at_the_end_of_a_lane():
    events = drive(
        commit("a", step(1, "X", 0, service=30), step(2, "W", 0)),
        commit(
            "b",
            step(1, "X", 0, arrive_after=(Wait("a", 2, "departed"),)),
            step(2, "E", 0, depart_after=(Wait("a", 2, "arrived"),)),
        ),
    )
    assert arrivals(events, "b") == [(1, 40), (2, 60)]


@pytest.mark.parametrize(("consumption", "arrival"), [(1.0, 40), (1.1, 41)])
def test_a_vehicle_charges_until_it_really_has_min_charge(consumption, arrival):
    steps = step(1, "X", 0), step(2, "W", 0), step(3, "X", 0, min_charge=1.0)
    assert arrivals(drive(commit("a", *steps), consumption={"a": consumption}), "a")[-1] == (
        3,
        arrival,
    )


def test_withdrawn_steps_are_not_driven_and_their_numbers_are_used_again():
    events = drive(
        commit("a", step(1, "X", 0), step(2, "N", 10)),
        withdraw("a", 2),
        commit("a", step(2, "W", 50)),
    )
    assert arrivals(events, "a") == [(1, 10), (2, 60)]


def test_a_stall_is_reported_as_a_delay_and_takes_that_long():
    stall = VehicleReported("cue", 4, Report("a", delay=20))
    events = drive(commit("a", step(1, "X", 0)), script=[stall])
    assert events[0].data == Report("a", seq=0, begun=1, delay=20, served=0)
    assert arrivals(events, "a") == [(1, 30)]


def test_a_breakdown_on_a_lane_says_where_it_is_and_goes_on_from_there():
    script = [VehicleStopped("cue", 14, Position("a")), VehicleResumed("over", 100, Position("a"))]
    events = drive(commit("a", step(1, "X", 0), step(2, "W", 0)), script=script)
    assert [(type(event), event.data) for event in events[1:3]] == [
        (VehicleStopped, Position("a", seq=1, begun=2)),
        (VehicleResumed, Position("a", seq=1, begun=2)),
    ]
    assert arrivals(events, "a")[-1] == (2, 106)


@pytest.mark.parametrize(("progress", "delays"), [("timetable", [5]), ("reports", [])])
def test_a_slow_move_is_announced_only_where_the_timetable_is_trusted(progress, delays):
    events = drive(
        commit("a", step(1, "X", 1), step(2, "W", 0)),
        script=[Slowdown(0, "a", 1.5, until=10)],
        site=msgspec.structs.replace(CROSSING, progress=progress),
    )
    assert arrivals(events, "a") == [(1, 16), (2, 26)]
    assert [event.data.delay for event in events if event.data.delay] == delays


def test_every_working_vehicle_sends_a_heartbeat_when_reports_are_needed():
    site = msgspec.structs.replace(CROSSING, progress="reports", silence_limit=30)
    events = drive(script=[VehicleStopped("cue", 15, Position("b"))], site=site, until=35)
    beats = [(e.data.vehicle, e.time) for e in events if isinstance(e, VehicleReported)]
    assert [time for vehicle, time in beats if vehicle == "a"] == [0, 10, 20, 30]
    assert [time for vehicle, time in beats if vehicle == "b"] == [0, 10]


def test_a_restarted_simulation_goes_on_from_the_orders_given_before():
    simulation = Simulation(CROSSING, [], start=500, endless=True)
    history = [commit("a", step(1, "X", 0), step(2, "W", 10)), withdraw("a", 2)]
    events = simulation.rejoin(history)
    assert [event.data for event in events] == [
        Position("a", 1, 1),
        Report("a", 1, 1, 0.9, served=1),
    ]
    assert arrivals(run(simulation, commit("a", step(2, "N", 510)), until=600), "a") == [(2, 520)]


def test_an_interrupted_simulation_leaves_nothing_stopped_or_closed():
    script = [VehicleStopped("stop", 1, Position("a")), LaneClosed("close", 2, LaneEnds("X", "N"))]
    simulation = Simulation(CROSSING, script, endless=True)
    simulation.advance(10)
    assert [(type(event), event.data) for event in simulation.leave()] == [
        (VehicleResumed, Position("a", 0, 0)),
        (LaneOpened, LaneEnds("X", "N")),
    ]
