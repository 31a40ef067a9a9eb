"""Shared chargers and parking, zones, mixed fleets, and a floor that a closure cuts in two."""

import msgspec
import pytest

from comsat.model.messages import StepsCommitted
from tests.horizon.floor import Floor, job, plant

YARD = "P1-A:5 P2-A:5 P3-A:5 A-C:10 A-B:20 B-X:10 B-Y:10"
LOOP = "P-A:5 Q-A:5 A-B:10 B-C:10 C-D:10 A-E:20 E-D:20 D-S:5 D-T:5"


def yard(vehicles="R1^P1:200:2 R2^P2:200:2 R3^P3:200:2", **rules):
    return Floor(plant(YARD, vehicles, chargers="C", parking="P1 P2 P3", **rules))


@pytest.mark.parametrize("charging", ["partial", "full"])
def test_three_vehicles_take_turns_at_one_charger(charging):
    floor = yard(charging=charging)
    for number in range(15):
        floor.until(10 * number).submit(f"j{number}", "X:5 Y:5")
    floor.finish().audit()
    assert {state.status for state in floor.status.values()} == {"done"}
    assert sum("C" in floor.path(name) for name in ("R1", "R2", "R3")) >= 2
    assert all(state.node == "C" or state.charge * 200 >= 15 for state in floor.fleet.vehicles)


def test_idle_vehicles_top_up_in_turn_and_then_all_rest():
    floor = yard()
    for name in ("R1", "R2", "R3"):
        floor.send("vehicle.reported", vehicle=name, charge=0.3)
    floor.finish().audit()
    assert all(state.charge > 0.6 for state in floor.fleet.vehicles)


def test_the_emptiest_vehicle_has_the_first_turn_and_the_others_wait_where_they_are_parked():
    floor = yard()
    charges = {"R1": 0.5, "R2": 0.1, "R3": 0.3}
    floor.step(
        [floor.event("vehicle.reported", {"vehicle": v, "charge": c}) for v, c in charges.items()]
    )
    steps = {name: floor.forecast[name] for name in charges}
    assert all([step.node for step in own[:3]] == ["A", "C", "A"] for own in steps.values())
    assert sorted(steps, key=lambda name: steps[name][1].arrive) == ["R2", "R3", "R1"]
    assert all(own[1].depart == own[0].arrive for own in steps.values())
    floor.finish().audit()
    assert all(state.charge >= 0.85 for state in floor.fleet.vehicles)


def test_a_charger_is_used_while_a_vehicle_from_afar_is_on_its_way_to_it():
    lanes = "Far-B:290 B-A:10 Near-A:5 Spare-A:5 A-C:5"
    floor = Floor(
        plant(lanes, "R1^Far:1000:20 R2^Near:1000:20", chargers="C", parking="Far Near Spare")
    )
    floor.send("vehicle.reported", vehicle="R1", charge=0.35)
    floor.until(20).send("vehicle.reported", vehicle="R2", charge=0.4)
    assert floor.until(150).fleet.vehicles[1].charge > 0.9
    floor.finish().audit()
    assert "C" in floor.path("R1")


def test_a_vehicle_that_has_begun_to_charge_is_left_to_it_while_another_is_nearly_as_close():
    floor = Floor(
        plant("C-A:5 P-A:15 A-X:10 A-Y:10", "R1^C:1000:2 R2^P:1000:2", chargers="C", parking="P")
    )
    floor.send("vehicle.reported", vehicle="R1", charge=0.3)
    assert floor.submit("a", "X:5 Y:5").vehicle == "R2"


def test_with_no_place_to_spare_a_low_vehicle_changes_places_with_the_one_on_the_charger():
    lanes = "C-A:5 A=B:10 B-P:5 B-X:5"
    floor = Floor(plant(lanes, "R1^C:1000:1 R2^P:1000:1", chargers="C", parking="P"))
    floor.send("vehicle.reported", vehicle="R2", charge=0.4)
    floor.finish().audit()
    assert [state.node for state in floor.fleet.vehicles] == ["P", "C"]
    assert floor.forecast["R1"][-1].arrive < 100


def test_a_top_up_does_not_cut_short_a_stand_that_must_fill_the_battery():
    floor = yard("R1^C:1000:2 R2^P2:1000:2", charging="full")
    charges = {"R1": 0.5, "R2": 0.4}
    floor.step(
        [floor.event("vehicle.reported", {"vehicle": v, "charge": c}) for v, c in charges.items()]
    )
    floor.finish().audit()
    assert floor.forecast["R1"][0].depart >= 250
    assert floor.path("R1").count("C") == 0
    assert all(state.charge > 0.9 for state in floor.fleet.vehicles)


def test_a_vehicle_does_not_shuttle_to_a_charger_when_the_way_back_takes_all_that_it_gains():
    floor = Floor(plant("P-A:40 A-C:5", "R1^P:100:2", chargers="C", parking="P"))
    floor.send("vehicle.reported", vehicle="R1", charge=0.55)
    assert floor.finish().path("R1") == ""


def test_a_vehicle_that_a_job_leaves_low_goes_straight_to_the_charger():
    floor = yard("R1^P1:200:2")
    floor.submit("a", "X:5 Y:5 X:5")
    assert floor.finish().path("R1") == "A B X B Y B X B A C A P1"


def test_a_vehicle_that_stays_idle_takes_a_free_charger_though_it_is_not_low():
    floor = yard("R1^P1:200:2")
    floor.send("vehicle.reported", vehicle="R1", charge=0.8)
    assert floor.until(60).path("R1") == ""
    assert floor.finish().path("R1") == "A C A P1"


def test_a_full_vehicle_makes_room_for_one_that_must_charge_for_a_job():
    floor = yard("R1^C:200:2 R2^P2:200:2")
    floor.step(
        [
            floor.event("vehicle.reported", {"vehicle": "R2", "charge": 0.1}),
            floor.event("job.submitted", job("a", "X:5:0-110", eligible=["R2"])),
        ]
    )
    assert not floor.finish().status["a"].late
    assert floor.path("R2").startswith("A C A B X")
    assert floor.path("R1").startswith("A P")


def test_a_vehicle_charges_at_the_free_charger_rather_than_queue_at_the_nearer():
    site = plant(
        "P-A:5 Q-A:5 A-C:5 A-D:15 A-X:40", "R1^P:1000:1 R2^Q:1000:1", chargers="C D", parking="P Q"
    )
    floor = Floor(site)
    events = [floor.event("vehicle.reported", {"vehicle": v, "charge": 0.03}) for v in ("R1", "R2")]
    events += [floor.event("job.submitted", job(v, "X:5", eligible=[v])) for v in ("R1", "R2")]
    floor.step(events)
    assert {floor.forecast[name][1].node for name in ("R1", "R2")} == {"C", "D"}
    floor.finish().audit()


def test_a_vehicle_does_not_park_where_it_could_not_reach_a_charger():
    floor = Floor(plant("C-A:40 A-X:5 A-P:30", "R1^C:100:1", chargers="C", parking="P"))
    floor.submit("a", "X:5")
    assert floor.finish().path("R1") == "A X A C"


def test_a_job_beyond_the_range_from_any_charger_is_refused_with_the_numbers():
    floor = Floor(plant("C-A:10 A-X:60", "R1^C:100:1", chargers="C"))
    state = floor.submit("a", "X:5")
    assert (state.status, state.reason) == ("rejected", "out_of_range")
    assert "needs 140 m" in state.detail


def test_a_vehicle_with_no_charger_works_until_its_range_is_spent():
    floor = Floor(plant("P-A:20", "R1^P:100:1", parking="P"))
    for number in range(3):
        floor.finish().submit(f"j{number}", "A:5")
    outcomes = [(state.status, state.reason) for state in floor.finish().status.values()]
    assert outcomes == [("done", None), ("done", None), ("pending", "out_of_range")]


def test_a_vehicle_that_starts_in_the_aisle_moves_only_when_it_is_in_the_way():
    floor = Floor(plant("P-A:5 A-B:5 B-X:5 B-Q:5", "R1@P R2^B", parking="Q"))
    floor.submit("near", "A:5", eligible=["R1"])
    assert floor.finish().path("R2") == ""
    floor.submit("far", "X:5", eligible=["R1"])
    floor.finish().audit()
    assert floor.path("R2") == "Q"


@pytest.mark.parametrize("zone", ["L M", "L-M G-L M-H"])
def test_a_zone_holds_one_vehicle_at_any_pace(zone):
    lanes = "P-G:5 Q-G:5 G=L:5 L=M:30 M=H:5 H-X:5 H-Y:5"
    floor = Floor(plant(lanes, "R1@P R2@Q", zones=[zone]))
    floor.submit("a", "X:10", eligible=["R1"])
    floor.submit("b", "Y:10", eligible=["R2"])
    floor.finish().audit()
    assert floor.start_of("b", "t1") - floor.start_of("a", "t1") >= 30


def test_a_zone_is_waited_for_long_after_its_last_user_has_gone_and_after_a_restart():
    floor = Floor(plant("P-A:5 Q-B:5", "R1@P R2@Q", zones=["P-A Q-B"]))
    floor.submit("a", "A:0", eligible=["R1"])
    floor.finish().restart()
    floor.submit("b", "B:0", eligible=["R2"])
    (wait,) = floor.committed["R2"][0].depart_after
    assert (wait.vehicle, wait.seq, wait.event) == ("R1", 2, "arrived")


def test_a_vehicle_stopped_in_a_zone_keeps_the_others_out():
    floor = Floor(plant(LOOP, "R1@P R2@Q", zones=["B E"]))
    floor.submit("a", "B:100", eligible=["R1"])
    floor.until(30).send("vehicle.stopped", vehicle="R1")
    assert floor.submit("b", "S:5", eligible=["R2"]).reason == "vehicle_stopped"
    floor.until(200).send("vehicle.resumed", vehicle="R1")
    floor.finish().audit()


@pytest.mark.parametrize("barred", ["B-C", "C"])
def test_a_vehicle_keeps_to_its_own_lanes_and_speed(barred):
    floor = Floor(plant(LOOP, "R1@P R2@Q:5000:10:0.5", only={barred: "R1"}))
    floor.submit("a", "S:5", eligible=["R2"])
    assert floor.path("R2") == "A E D S D E A Q"
    assert floor.start_of("a", "t1") == 1 + 100
    floor.finish().audit()


def test_a_job_that_no_eligible_vehicle_may_reach_is_refused():
    floor = Floor(plant(LOOP, "R1@P R2@Q", only={"S": "R1"}))
    state = floor.submit("a", "S:5", eligible=["R2"])
    assert (state.status, state.reason) == ("rejected", "unreachable")


def test_a_fast_vehicle_does_not_overtake_a_slow_one():
    floor = Floor(plant("P=H:100", "slow@P:5000:10:0.5 fast@P:5000:10:2", hubs="P H"))
    floor.submit("a", "H:0", eligible=["slow"])
    floor.until(5).submit("b", "H:0", eligible=["fast"])
    assert floor.start_of("b", "t1") == floor.start_of("a", "t1") == 201
    floor.finish().audit()


def test_a_job_with_a_deadline_goes_to_the_vehicle_that_is_fast_enough():
    floor = Floor(plant("P-A:5 Q-A:40 A-X:100", "slow@P:5000:10:0.5 fast@Q:5000:10:2"))
    assert floor.submit("a", "X:5:0-90").vehicle == "fast"


def test_a_vehicle_that_is_cut_off_works_as_far_as_its_charge_allows():
    floor = Floor(plant("P-A:20 A-B:10 B-X:10 B-Y:10", "R1@P:130:1"))
    floor.submit("a", "X:60")
    floor.until(50).send("lane.closed", {"from": "P", "to": "A"})
    for name, tasks in (("b", "Y:5 X:5"), ("c", "Y:5 X:5")):
        floor.until(floor.now + 100).submit(name, tasks)
    floor.finish()
    assert floor.status["b"].status == "done"
    assert (floor.status["c"].status, floor.status["c"].reason) == ("pending", "lane_closed")
    floor.until(1000).send("lane.opened", {"from": "P", "to": "A"})
    floor.finish().audit()


def test_a_task_may_name_its_node_by_another_name_and_carry_an_action():
    site = plant("P-A:5", "R1@P")
    dock = msgspec.structs.replace(site.nodes[1], names=("Goods in",))
    floor = Floor(msgspec.structs.replace(site, nodes=(site.nodes[0], dock)))
    action = {"type": "pick", "parameters": {"height": 2}}
    floor.send("job.submitted", id="a", tasks=[{"id": "t", "node": "Goods in", "action": action}])
    floor.restart()
    floor.finish().audit()
    step = floor.of(StepsCommitted)[0].steps[0]
    assert (step.node, msgspec.to_builtins(step.action)) == ("A", action)


def test_a_vehicle_goes_from_charger_to_charger_to_reach_a_far_job():
    floor = Floor(plant("C-D:70 D-E:70 E-X:35", "R1^C:100:5", chargers="C D E"))
    floor.submit("a", "X:5")
    floor.finish().audit()
    assert floor.path("R1") == "D E X E"


def test_a_job_that_is_in_range_only_from_where_the_vehicle_stands_is_taken():
    floor = Floor(plant("P-X:5 X-C:85", "R1^P:100:5", chargers="C", parking="P"))
    floor.submit("a", "X:5")
    assert floor.finish().status["a"].status == "done"
