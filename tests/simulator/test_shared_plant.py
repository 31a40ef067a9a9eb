"""Shared chargers, parking, zones and mixed fleets: how they are driven, and what is a fault."""

import pytest

from comsat.model.events import LaneClosed, LaneEnds, VehicleName, VehicleOffDuty
from comsat.model.plan import Wait
from comsat.model.site import Zone, ZoneLane
from comsat_daemon.simulator.simulation import Simulation
from tests.support.crossing import CROSSING, arrivals, changed, commit, drive, fault_of, run, step


def with_each(site, part, **changes):
    """The site with its nodes or vehicles changed, by id."""
    items = tuple(changed(item, **changes.get(item.id, {})) for item in getattr(site, part))
    return changed(site, **{part: items})


PLACES = with_each(CROSSING, "nodes", N={"charger": True}, W={"parking": True})
SHARED = with_each(PLACES, "vehicles", a={"depot": None, "start": "W"})
THERE_AND_BACK = step(1, "X", 0), step(2, "N", 0), step(3, "X", 0), step(4, "W", 0)


def test_a_vehicle_charges_at_a_shared_charger_and_rests_at_a_parking_place():
    steps = *THERE_AND_BACK[:2], step(3, "X", 0, min_charge=1.0), step(4, "W", 0)
    events = drive(commit("a", *steps), site=SHARED, until=5000)
    assert arrivals(events, "a")[2:] == [(3, 40), (4, 50)]


def test_a_parking_place_gives_no_charge():
    fault = fault_of([commit("a", *THERE_AND_BACK, step(5, "X", 0, min_charge=1))], site=SHARED)
    assert fault[1].endswith("a is at W and cannot take step 5")


def test_parking_out_of_reach_of_a_charger_is_caught():
    site = with_each(SHARED, "vehicles", a={"range": 55})
    fault = fault_of([commit("a", *THERE_AND_BACK)], site=site)
    assert fault == ("flat_battery", "a parks at W with 15.00 m, 20.00 m from a charger")


def test_a_vehicle_that_never_moves_may_stay_where_it_starts():
    site = with_each(PLACES, "vehicles", a={"depot": None, "start": "X"})
    assert Simulation(site, []).over


def test_a_vehicle_drives_at_its_own_speed():
    site = with_each(CROSSING, "vehicles", a={"speed": 0.5})
    assert arrivals(drive(commit("a", step(1, "X", 0)), site=site), "a") == [(1, 20)]


def test_a_fast_vehicle_overtakes_unless_it_waits_and_its_own_time_limits_the_queue():
    def fault(speed, **waits):
        site = with_each(CROSSING, "vehicles", a={"speed": 0.5}, b={"speed": speed})
        orders = (
            commit("a", step(1, "X", 0), step(2, "N", 0), step(3, "X", 100), step(4, "W", 0)),
            commit(
                "b", step(1, "X", 15), step(2, "N", 0, **waits), step(3, "X", 150), step(4, "E", 0)
            ),
        )
        return (fault_of(orders, site=site) or [None])[0]

    behind = (Wait("a", 2, "arrived"),)
    assert fault(1) == "overtaking"
    assert fault(1, arrive_after=behind) is None
    assert fault(2, arrive_after=behind) == "lane_depth"


def test_a_lane_or_node_that_is_for_others_is_caught():
    lanes = (*CROSSING.lanes[:3], changed(CROSSING.lanes[3], eligible=("b",)))
    for site in (
        changed(CROSSING, lanes=lanes),
        with_each(CROSSING, "nodes", N={"eligible": ("b",)}),
    ):
        assert fault_of([commit("a", *THERE_AND_BACK)], site=site)[0] == "not_eligible"
        assert not fault_of([commit("b", *THERE_AND_BACK[:3], step(4, "E", 0))], site=site)


@pytest.mark.parametrize(
    ("zone", "free_from"),
    [
        (Zone("z", nodes=("X",)), 20),  # until `a` has arrived at N, not when it leaves X
        (Zone("z", lanes=(ZoneLane("X", "W"), ZoneLane("X", "E"))), 10),
    ],
)
def test_a_zone_is_held_from_setting_off_until_arriving_outside(zone, free_from):
    def fault(depart):
        orders = (
            commit("a", *THERE_AND_BACK[:2], step(3, "X", 100), step(4, "W", 0)),
            commit("b", step(1, "X", depart), step(2, "E", 0)),
        )
        return fault_of(orders, site=changed(CROSSING, zones=(zone,)))

    assert fault(free_from - 0.1) == ("shared_zone", "b enters the zone z, where a is")
    assert fault(free_from + 0.1) is None


@pytest.mark.parametrize(
    ("cue", "rule"),
    [
        (LaneClosed("cue", 0, LaneEnds("N", "X")), "closed_lane"),
        (VehicleOffDuty("cue", 0, VehicleName("a")), "off_duty"),
    ],
)
@pytest.mark.parametrize("crossed", [True, False])
def test_an_order_against_a_restriction_is_caught_unless_it_crossed_the_news(cue, rule, crossed):
    order = commit("a", step(1, "X", 20), step(2, "N", 0, job="j", task="t"))
    simulation = Simulation(CROSSING, [cue], endless=True)
    run(simulation, changed(order, time=1 if crossed else 11), until=0)
    assert (simulation.fault and simulation.fault.rule) == (None if crossed else rule)
