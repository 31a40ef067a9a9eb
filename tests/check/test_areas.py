"""The checker's rules for bodies: turns take time, and areas keep apart at any pace."""

import pytest

from comsat import Instance, Step, Wait, check_plan
from comsat.check.area_waits import AreaWaitsCheck, Orders
from comsat.check.areas import Floor
from tests.support.bodies import site

# Two aisles, 1.05 m apart: bodies pass each other, but cannot turn beside each other.
NODES = "A:0,0:0 B:10,0 C:0,1.05:0 D:10,1.05 E:0,2.1:0 F:10,2.1"
AISLES = site(NODES, "A=B C=D E=F", "R1@A R2@C R3@E")
TURNING = site(NODES, "A-B C=D E=F", "R1@A R2@C R3@E")


def out_and_back(there, home, back):
    return [Step(1, there, 0.0, 10.0), Step(2, home, 10.0, 10.0 + back)]


def test_bodies_that_reverse_pass_close_beside_each_other():
    plan = {"R1": out_and_back("B", "A", 10), "R2": out_and_back("D", "C", 10)}
    assert check_plan(Instance(AISLES, ()), plan) == []


def test_a_turn_sweeps_into_the_next_aisle():
    plan = {"R1": out_and_back("B", "A", 18)}
    assert check_plan(Instance(TURNING, ()), plan) == ["R2 and R1 overlap near C, at 10.0"]


def test_a_move_takes_the_time_of_its_turns_and_ends_with_their_heading():
    plan = {"R1": [Step(1, "B", 0, 10, heading=90), Step(2, "A", 10, 20)]}
    assert check_plan(Instance(TURNING, ()), plan, traffic=False) == [
        "R1, step 1: arrives with a heading of 0, not 90",
        "R1, step 2: takes 10.000 s for a move of 18.000 s",
    ]


def test_bodies_on_two_floors_never_meet():
    floors = site("A:0,0 B:9,0 C:0,0@upper D:9,0@upper", "A=B C=D", "R1@A R2@C")
    plan = {"R1": out_and_back("B", "A", 9), "R2": out_and_back("D", "C", 9)}
    assert [fault for fault in check_plan(Instance(floors, ()), plan) if "overlap" in fault] == []


def faults_of(orders, finished=0):
    """On an aisle of short lanes, with R1 ahead of R2."""
    nodes = " ".join(f"n{x}:{x},0" for x in range(6)) + " far:0,9 off:9,9"
    lanes = " ".join(f"n{x}>n{x + 1}" for x in range(5)) + " far-off"
    starts = {"R1": "n2", "R2": "n0", "R3": "far"}
    floor = Floor(site(nodes, lanes, " ".join(map("@".join, starts.items()))))
    check = AreaWaitsCheck(
        floor, list(starts), lambda name: Orders(starts[name], 0, ()), lambda _: finished
    )
    return [
        fault
        for name, node, *waits in orders
        for fault in check.take(name, Step(1, node, 0, 1, depart_after=tuple(waits)))
    ]


IN_ITS_AREA = ["R2, step 1: no wait keeps it out of R1's area"]


@pytest.mark.parametrize(
    ("orders", "faults"),
    [
        ([("R2", "n1")], IN_ITS_AREA),
        ([("R1", "n3"), ("R2", "n1")], IN_ITS_AREA),
        ([("R1", "n3"), ("R2", "n1", Wait("R1", 1, "departed"))], IN_ITS_AREA),
        ([("R1", "n3"), ("R2", "n1", Wait("R1", 1, "arrived"))], []),
        ([("R1", "n3"), ("R3", "off"), ("R2", "n1", Wait("R3", 1, "departed"))], IN_ITS_AREA),
        (
            [
                ("R1", "n3"),
                ("R3", "off", Wait("R1", 1, "arrived")),
                ("R2", "n1", Wait("R3", 1, "departed")),
            ],
            [],
        ),
    ],
)
def test_a_move_waits_for_the_end_of_each_that_it_overlaps(orders, faults):
    assert faults_of(orders) == faults
