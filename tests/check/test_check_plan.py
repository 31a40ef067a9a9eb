"""The checker accepts a valid plan, and catches each kind of mutation of it."""

from random import Random

import pytest
from msgspec.structs import replace

from comsat.check import check_plan
from comsat.model.instance import Instance
from comsat.model.plan import Step, Wait
from comsat.model.site import Lane
from comsat.offline.solve import solve
from tests.horizon.floor import plant
from tests.support.instances import job, random_instance, site, vehicle

PLANT = site(
    [Lane("D", "H", 2), "D-m-A", "m-B", Lane("B", "D", 1, one_way=True)],
    [vehicle("v", "D", range=6), vehicle("w", "H")],
    hubs="D H",
)
JOBS = job("carry", ("A", 2, 5, 1), ("B", 0, 9), by="v"), job("look", ("A", 0, 20))
INSTANCE = Instance(PLANT, JOBS, horizon=30)


def steps(*rows):
    """Each row is (node, depart, arrive), with job and task if it serves one."""
    return [Step(seq, *row) for seq, row in enumerate(rows, 1)]


CARRY = [
    ("m", 0, 1),
    ("A", 1, 2, "carry", "t1"),
    ("m", 3, 4),
    ("B", 4, 5, "carry", "t2"),
    ("D", 5, 6),
]
LOOK = [("m", 9, 10), ("A", 10, 11, "look", "t1"), ("m", 11, 12), ("D", 12, 13)]


def later(rows, by):
    return [(node, depart + by, arrive + by, *task) for node, depart, arrive, *task in rows]


def faults(v, w=(), instance=INSTANCE, **options):
    return check_plan(instance, {"v": steps(*v), "w": steps(*w)}, **options)


def test_the_plan_is_valid_before_it_is_mutated():
    assert faults(CARRY + LOOK) == []


MUTATIONS = {
    "no lane leads": [*CARRY[:2], ("B", 3, 4, "carry", "t2"), ("D", 5, 6), *LOOK],
    "no lane leads from D to B": [*CARRY, *LOOK, ("B", 20, 21), ("D", 21, 22)],
    "for a move of": [("m", 0.5, 1), *CARRY[1:], *LOOK],
    "busy until": [*CARRY[:2], ("m", 2.5, 3.5), *CARRY[3:], *LOOK],
    "not at its depot": CARRY + LOOK[:-1],
    "beyond 30": [*CARRY, *LOOK[:-1], ("D", 30, 31)],
    "look/t1 is served 0 times": CARRY,
    "look/t1 is served 2 times": CARRY + LOOK + later(LOOK, 8),
    "there is no task": [*CARRY, *LOOK[:-1], ("D", 12, 13, "look", "t9")],
    "is at A, not at m": [*CARRY, ("m", 9, 10, "look", "t1"), ("D", 10, 11)],
    "breaks into job": [*CARRY[:2], ("A", 3, 3, "look", "t1"), *CARRY[2:]],
    "left unfinished": [*CARRY[:3], ("D", 4, 5)],
    "comes before t1": [
        ("m", 0, 1),
        ("B", 1, 2, "carry", "t2"),
        ("m", 2, 3),
        ("A", 3, 4, "carry", "t1"),
    ],
    "before 2": later(CARRY, -0.5) + LOOK,
    "after 20": CARRY + later(LOOK, 10),
    "arrives early": [
        *CARRY,
        LOOK[0],
        ("A", 10, 11),
        ("A", 12, 12, "look", "t1"),
        *later(LOOK[2:], 1),
    ],
    "short of range": CARRY + later(LOOK, -0.5),
}


@pytest.mark.parametrize("fault", MUTATIONS)
def test_a_mutation_of_one_vehicle_is_caught(fault):
    assert fault in "\n".join(faults(MUTATIONS[fault]))


def test_steps_must_be_numbered_from_one_and_belong_to_the_fleet():
    plan = {"v": [replace(step, seq=step.seq + 1) for step in steps(*CARRY, *LOOK)], "ghost": []}
    found = "\n".join(check_plan(INSTANCE, plan))
    assert "is numbered 2" in found
    assert "no vehicle 'ghost'" in found


def test_a_vehicle_must_be_eligible():
    assert "not eligible" in faults(LOOK, [("D", 0, 2), *later(CARRY, 2), ("H", 8, 10)])[0]


def test_a_job_that_is_known_to_be_late_is_let_be():
    assert faults(MUTATIONS["after 20"], late={"look"}) == []


def test_under_full_charging_a_short_stop_gains_nothing():
    instance = replace(INSTANCE, site=replace(PLANT, charging="full"))
    assert "short of range" in faults(CARRY + LOOK, instance=instance)[0]
    assert faults(CARRY + later(LOOK, 2), instance=instance) == []


def test_the_reserve_is_not_to_be_used():
    fleet = replace(PLANT.vehicles[0], reserve=0.5), PLANT.vehicles[1]
    instance = replace(INSTANCE, site=replace(PLANT, vehicles=fleet))
    assert "0.500 m short" in faults(CARRY + LOOK, instance=instance)[0]


@pytest.mark.parametrize(
    ("fault", "v", "w"),
    [
        (
            "meet at m",
            [("m", 2, 3), ("B", 3, 4), ("D", 4, 5)],
            [("D", 0, 2), ("m", 2.9, 3.9), ("D", 6, 7), ("H", 7, 9)],
        ),
        ("head-on", [("H", 0, 2), ("D", 9, 11)], [("D", 1.9, 3.9), ("H", 20, 22)]),
        ("too close", [("H", 0, 2), ("D", 5, 7)], [("D", 5.5, 7.5), ("H", 20, 22)]),
    ],
)
def test_vehicles_that_meet_are_caught_unless_traffic_is_ignored(fault, v, w):
    instance = Instance(PLANT, ())
    assert fault in "\n".join(faults(v, w, instance))
    assert faults(v, w, instance, traffic=False) == []


def test_opposite_moves_pass_on_a_lane_of_capacity_two():
    plant = replace(PLANT, lanes=(Lane("D", "H", 2, capacity=2),))
    there_and_back = [("H", 0, 2), ("D", 2, 4)], [("D", 0, 2), ("H", 2, 4)]
    assert faults(*there_and_back, Instance(plant, ())) == []


def test_a_parked_vehicle_holds_a_depot_that_is_no_hub():
    plant = site(["D-H"], PLANT.vehicles)
    assert "meet at H" in faults([("H", 0, 1), ("D", 1, 2)], instance=Instance(plant, ()))[0]


def test_any_solved_plan_is_refused_with_a_task_dropped_or_a_move_rushed():
    mutated = 0
    for seed in range(100):
        instance, random = random_instance(seed), Random(seed)
        plan = solve(instance, first=True).vehicles
        for name, own in plan.items():
            for place, step in random.sample(list(enumerate(own)), min(len(own), 3)):
                change = {"job": None, "task": None} if step.job else {"depart": step.depart + 0.01}
                mutant = [*own[:place], replace(step, **change), *own[place + 1 :]]
                assert check_plan(instance, plan | {name: mutant}) != [], (seed, step)
                mutated += 1
    assert mutated > 100


def test_a_held_step_does_not_escape_the_range_check():
    far = Instance(site([Lane("D", "A", 100)], [vehicle("v", "D", range=50)]), ())
    held = [Step(1, "A", 0, 100, held=True), Step(2, "D", 100, 200, held=True)]
    assert check_plan(far, {"v": held}) == ["v, step 1: is 50.000 m short of range"]


def there_and_back(node, home, start=0, takes=1, **waits):
    out = Step(1, node, start, start + takes, **waits)
    return [out, Step(2, home, start + takes, start + 2 * takes)]


@pytest.mark.parametrize(
    ("wait_of_w", "fault"),
    [
        (Wait("v", 1, "departed"), "these wait for each other in a circle"),
        (Wait("v", 3, "arrived"), "w, step 1: waits for step 3 of v"),
        (Wait("nobody", 1, "arrived"), "w, step 1: waits for step 1 of nobody"),
    ],
)
def test_waits_must_name_steps_and_form_no_circle(wait_of_w, fault):
    apart = Instance(site(["D-A", "H-B"], [vehicle("v", "D"), vehicle("w", "H")]), ())
    plan = {"v": there_and_back("A", "D", depart_after=(Wait("w", 1, "arrived"),))}
    assert check_plan(apart, plan | {"w": there_and_back("B", "H")}) == []
    (found,) = check_plan(apart, plan | {"w": there_and_back("B", "H", depart_after=(wait_of_w,))})
    assert found.startswith(fault)


@pytest.mark.parametrize("zone", ["A B", "D-A H-B"])
@pytest.mark.parametrize(("start", "is_valid"), [(1.5, False), (2, True)])
def test_a_zone_is_held_until_its_vehicle_has_arrived_outside(zone, start, is_valid):
    instance = Instance(plant("D-A:1 H-B:1", "v@D w@H", zones=[zone]), ())
    plan = {"v": there_and_back("A", "D"), "w": there_and_back("B", "H", start)}
    found = check_plan(instance, plan)
    assert (not found) == is_valid
    assert all("are both in zone" in fault for fault in found)


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"only": {"A": "w"}}, "is not eligible for the way from D to A"),
        ({"only": {"D-A": "w"}}, "is not eligible for the way from D to A"),
        ({"vehicles": "v@D:9:1:0.5"}, "takes 1.000 s for a move of 2.000 s"),
        ({"vehicles": "v^D", "parking": "A"}, "ends at D, not at a charger or parking place"),
    ],
)
def test_a_vehicle_keeps_to_its_lanes_its_speed_and_its_places_to_rest(changes, fault):
    instance = Instance(plant(**{"lanes": "D-A:1", "vehicles": "v@D"} | changes), ())
    assert fault in check_plan(instance, {"v": there_and_back("A", "D")})[0]


@pytest.mark.parametrize(("kind", "is_valid"), [("chargers", True), ("parking", False)])
def test_a_vehicle_charges_at_a_charger_and_not_at_parking(kind, is_valid):
    instance = Instance(plant("D-A:4", "v@D:5:1", **{kind: "A"}), ())
    assert (not check_plan(instance, {"v": steps(("A", 0, 4), ("D", 7, 11))})) == is_valid


def test_a_fast_vehicle_may_not_overtake():
    instance = Instance(plant("D=A:8", "v@D w@D:99:1:4", hubs="D A"), ())
    plan = {"v": there_and_back("A", "D", takes=8), "w": there_and_back("A", "D", 2, takes=2)}
    assert "overtake" in check_plan(instance, plan)[0]
