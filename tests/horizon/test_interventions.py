"""What people do: off duty, removing, placing, and closing a lane at once."""

import pytest
from msgspec.structs import replace

from comsat.model.messages import EventRejected, Reset, StepsWithdrawn, VehicleReset
from tests.horizon.floor import Floor, plant

AISLE = "P-A:5 Q-A:5 A-B:20 B-C:20 C-D:20 A-BAY:50"
LOOP = "P-A:5 Q-A:5 A-B:10 B-C:10 C-D:10 A-E:20 E-D:20 D-S:5"


@pytest.fixture(params=[False, True], ids=["running", "restarted"])
def broken_down(request):
    """R1 has stopped at B, in the only aisle, with a load for D and another job in hand."""
    floor = Floor(plant(AISLE, "R1@P R2@Q"))
    floor.submit("load", "B:60 D:5", eligible=["R1"])
    floor.until(40).send("vehicle.stopped", vehicle="R1", seq=2, begun=2, reason="flat tyre")
    floor.submit("other", "C:5")
    if request.param:
        floor.restart()
    return floor.until(200)


def test_the_reason_for_a_stop_is_passed_on(broken_down):
    assert broken_down.status["load"].detail == "R1 is stopped: flat tyre"
    assert broken_down.fleet.vehicles[0].reason == "flat tyre"


def test_a_removed_vehicle_blocks_nothing_and_its_load_fails(broken_down):
    floor = broken_down
    floor.send("vehicle.removed", vehicle="R1")
    floor.restart()
    floor.finish().audit()
    assert floor.of(VehicleReset) == [Reset("R1", 2, 2)]
    assert (floor.status["load"].status, floor.status["load"].reason) == (
        "failed",
        "vehicle_removed",
    )
    assert (floor.status["other"].status, floor.status["other"].vehicle) == ("done", "R2")
    assert floor.fleet.vehicles[0].activity == "removed"


def test_a_job_for_a_removed_vehicle_waits_until_it_is_put_back(broken_down):
    floor = broken_down
    floor.send("vehicle.removed", vehicle="R1")
    state = floor.submit("own", "C:5", eligible=["R1"])
    assert (state.status, state.reason) == ("pending", "vehicle_removed")
    floor.until(600).send("vehicle.placed", vehicle="R1", node="BAY", charge=0.5)
    assert floor.of(VehicleReset)[-1] == Reset("R1", 2, 2, "BAY")
    assert floor.fleet.vehicles[0].charge == 0.5
    floor.finish().audit()
    assert floor.start_of("own", "t1") == 601 + 90


def test_a_removed_vehicle_can_be_deleted_from_the_site_file(broken_down):
    floor = broken_down
    floor.send("vehicle.removed", vehicle="R1")
    floor.restart(plant(AISLE.replace("P-A:5", ""), "R2@Q"))
    floor.restart()
    assert floor.finish().status["other"].status == "done"
    assert not [key for key in floor.state if key.endswith("/R1")]


def test_a_placed_vehicle_goes_on_with_its_load(broken_down):
    floor = broken_down
    floor.send("vehicle.placed", vehicle="R1", node="BAY")
    floor.restart()
    floor.finish().audit()
    served = [(step.job, step.task) for step in floor.committed["R1"] if step.job == "load"]
    assert served == [("load", "t1"), ("load", "t2")]
    assert floor.status["load"].status == "done"


def test_a_task_that_the_vehicle_has_not_reported_as_served_is_done_again_after_a_placing():
    floor = Floor(plant(AISLE, "R1@P", progress="reports"))
    floor.submit("a", "A:30 B:5")
    floor.until(6).send("vehicle.reported", vehicle="R1", seq=1, begun=1, served=0)
    floor.until(20).send("vehicle.placed", vehicle="R1", node="Q")
    assert [step.task for step in floor.forecast["R1"][1:] if step.task] == ["t1", "t2"]


def test_a_placing_on_a_taken_node_is_refused_and_stops_the_vehicle():
    floor = Floor(plant(AISLE, "R1@P R2@Q", zones=["Q BAY"]))
    for node, holder in (("Q", "R2 is at Q"), ("BAY", "R2 is at zone Q BAY")):
        floor.send("vehicle.placed", vehicle="R1", node=node)
        assert floor.of(EventRejected)[-1].reason == "node_busy"
        assert floor.of(EventRejected)[-1].detail == holder
    assert floor.fleet.vehicles[0].activity == "stopped"
    assert floor.of(VehicleReset) == []


def test_a_placing_with_no_way_out_is_refused():
    floor = Floor(plant("P-A:5 A>TRAP:5", "R1@P"))
    floor.send("vehicle.placed", vehicle="R1", node="TRAP")
    assert "no way leads from TRAP" in floor.of(EventRejected)[-1].detail


def test_others_are_planned_round_a_vehicle_that_is_put_in_their_way():
    floor = Floor(plant(AISLE, "R1@P R2@Q"))
    floor.submit("a", "D:5", eligible=["R1"])
    floor.send("vehicle.placed", vehicle="R2", node="D")
    floor.finish().audit()
    assert floor.path("R2").endswith("A Q")
    assert floor.status["a"].status == "done"


def test_the_step_after_a_reset_waits_for_all_that_the_skipped_ones_did():
    floor = Floor(plant("P-A:5 Q-A:12 A-B:5 Q-BAY:5", "R1@P R2@Q"))
    floor.submit("a", "A:5 B:5", eligible=["R1"])
    floor.submit("b", "A:0", eligible=["R2"])
    floor.until(3).send("vehicle.stopped", vehicle="R1", seq=0)
    (skipped,) = floor.committed["R2"]
    floor.send("vehicle.placed", vehicle="R2", node="BAY")
    assert floor.until(100).committed["R2"] == [skipped]
    floor.send("vehicle.resumed", vehicle="R1")
    floor.finish().audit()
    assert floor.committed["R2"][1].depart_after == skipped.arrive_after != ()


def test_off_duty_a_vehicle_delivers_its_load_and_takes_no_other_job():
    floor = Floor(plant(AISLE, "R1@P"))
    floor.submit("load", "A:30 B:5")
    floor.submit("next", "C:5")
    floor.until(10).send("vehicle.off_duty", vehicle="R1")
    floor.restart()
    floor.finish()
    assert floor.path("R1") == "A B A P"
    assert (floor.status["next"].status, floor.status["next"].reason) == ("pending", "no_vehicle")
    floor.send("vehicle.on_duty", vehicle="R1")
    floor.finish().audit()


@pytest.mark.parametrize(("at_once", "path"), [(False, "A B C D S"), (True, "A B A E D S")])
def test_a_closure_at_once_withdraws_a_move_that_is_not_begun(at_once, path):
    floor = Floor(plant(LOOP, "R1@P"))
    floor.submit("a", "S:5")
    floor.until(10).send("lane.closed", {"from": "B", "to": "C", "at_once": at_once})
    assert len(floor.of(StepsWithdrawn)) == at_once
    floor.finish().audit()
    assert floor.path("R1").startswith(path)


def test_a_closure_at_once_lets_a_begun_move_finish():
    floor = Floor(plant(LOOP, "R1@P"))
    floor.submit("a", "S:5")
    floor.until(20).send("lane.closed", {"from": "B", "to": "C", "at_once": True})
    assert floor.finish().path("R1").startswith("A B C D S")
    assert floor.of(StepsWithdrawn) == []


@pytest.mark.parametrize("kind", ["vehicle.removed", "vehicle.placed"])
def test_two_vehicles_that_wait_for_each_other_can_both_be_moved(kind):
    floor = Floor(plant("P-A:5 A=B:20 B-Q:5 A-S:5 B-T:5", "R1@P R2@Q"))
    floor.submit("a", "T:5", eligible=["R1"])
    floor.submit("b", "S:5", eligible=["R2"])
    floor.until(10)
    for name, node in (("R1", "P"), ("R2", "Q")):
        floor.send(kind, {"vehicle": name, "node": node})
    assert len(floor.finish().of(VehicleReset)) == 2


@pytest.mark.parametrize("news", [{"delay": 30}, {"seq": 0, "begun": 0}])
def test_a_placing_proves_that_the_last_user_of_the_node_has_left(news):
    floor = Floor(plant(AISLE, "R1@P R2@Q"))
    floor.submit("a", "D:5", eligible=["R1"])
    floor.until(20).send("vehicle.placed", vehicle="R2", node="P")
    floor.send_late(0.5, "vehicle.reported", vehicle="R1", **news)
    assert floor.forecast["R1"][0].depart == 1
    floor.finish().audit()


def test_a_reading_from_a_removed_vehicle_counts_once_it_is_placed():
    floor = Floor(plant(AISLE, "R1@P"))
    floor.send("vehicle.removed", vehicle="R1")
    floor.send("vehicle.reported", vehicle="R1", charge=0.1)
    floor.restart()
    floor.send("vehicle.placed", vehicle="R1", node="Q")
    assert floor.fleet.vehicles[0].charge == 0.1


@pytest.mark.parametrize("is_expected_there", [False, True])
def test_a_vehicle_placed_where_a_closure_leaves_it_no_place_to_rest_waits(is_expected_there):
    lanes = "C-A:5 P-A:5 A-B:60 B-X:10 B-Y:10"
    floor = Floor(plant(lanes, "R1^P R2^C", chargers="C", parking="P"))
    floor.send("lane.closed", {"from": "P", "to": "A"})
    floor.submit("load", "Y:60 X:5" if is_expected_there else "Y:60", eligible=["R2"])
    floor.until(80).send("vehicle.placed", vehicle="R1", node="X")
    assert floor.of(EventRejected) == []
    assert floor.of(VehicleReset) == [Reset("R1", 0, 0, "X")]
    floor.restart()
    floor.until(600).send("lane.opened", {"from": "P", "to": "A"})
    floor.finish().audit()
    assert floor.status["load"].status == "done"
    assert {state.node for state in floor.fleet.vehicles} == {"C", "P"}


STAR = "P-A:5 Q-A:5 S-A:5 T-A:5 A-B:20"


def placed(floor):
    return {reset.vehicle: reset.node for reset in floor.of(VehicleReset)}


@pytest.mark.parametrize("progress", ["timetable", "reports"])
@pytest.mark.parametrize(
    "places", [{"R1": "Q", "R2": "P"}, {"R1": "Q", "R2": "S", "R3": "P"}], ids=["two", "three"]
)
def test_vehicles_that_have_changed_places_are_placed_together(places, progress):
    floor = Floor(plant(STAR, "R1@P R2@Q R3@S", progress=progress))
    for vehicle, node in places.items():
        assert placed(floor) == {}
        floor.until(floor.now + 5).restart()
        floor.send("vehicle.placed", vehicle=vehicle, node=node, charge=0.5)
    assert placed(floor) == places
    assert len(floor.of(EventRejected)) == len(places) - 1
    states = [state for state in floor.fleet.vehicles if state.id in places]
    assert {(s.id, s.node, s.charge, s.reason) for s in states} == {
        (*place, 0.5, None) for place in places.items()
    }
    if progress == "timetable":
        floor.submit("a", "B:5", eligible=["R1"])
        floor.finish().audit()


def test_vehicles_that_have_changed_places_keep_their_loads():
    floor = Floor(plant(STAR, "R1@P R2@Q"))
    floor.submit("a", "S:100 B:5", eligible=["R1"])
    floor.submit("b", "T:100 B:5", eligible=["R2"])
    floor.until(40).send("vehicle.placed", vehicle="R1", node="T")
    floor.send("vehicle.placed", vehicle="R2", node="S")
    floor.finish().audit()
    assert {(s.status, s.vehicle) for s in floor.status.values()} == {
        ("done", "R1"),
        ("done", "R2"),
    }


@pytest.mark.parametrize("since", ["moved", "placed", "removed", "refused for a third"])
def test_a_refused_placing_that_no_longer_holds_is_not_taken(since):
    floor = Floor(plant(STAR, "R1@P R2@Q R3@S"))
    floor.send("vehicle.placed", vehicle="R1", node="Q")
    if since == "moved":
        floor.send("vehicle.resumed", vehicle="R1")
        floor.submit("a", "T:5", eligible=["R1"])
        floor.finish()
    elif since == "removed":
        floor.send("vehicle.removed", vehicle="R1")
    else:
        floor.send("vehicle.placed", vehicle="R1", node="P" if since == "placed" else "S")
    floor.send("vehicle.placed", vehicle="R2", node="P")
    assert placed(floor).get("R1") != "Q"
    assert ("R2" in placed(floor)) == (since == "removed")


def test_refused_placings_at_one_node_are_not_taken_together():
    floor = Floor(plant(STAR, "R1@P R2@Q"))
    floor.send("vehicle.placed", vehicle="R1", node="Q")
    floor.send("vehicle.placed", vehicle="R2", node="Q")
    assert placed(floor) == {"R2": "Q"}


def test_a_stop_since_its_refused_placing_outlasts_the_exchange():
    floor = Floor(plant(STAR, "R1@P R2@Q"))
    floor.send("vehicle.placed", vehicle="R1", node="Q")
    floor.until(5).send("vehicle.stopped", vehicle="R1", reason="bumper")
    floor.until(9).send("vehicle.placed", vehicle="R2", node="P")
    assert [(s.node, s.reason) for s in floor.fleet.vehicles] == [("Q", "bumper"), ("P", None)]


def test_a_vehicle_that_is_placed_by_a_nodes_name_is_reset_to_its_id():
    site = plant(AISLE, "R1@P")
    nodes = (replace(node, names=("Workshop",) * (node.id == "BAY")) for node in site.nodes)
    floor = Floor(replace(site, nodes=tuple(nodes)))
    floor.send("vehicle.placed", vehicle="R1", node="Workshop")
    assert floor.of(VehicleReset) == [Reset("R1", 0, 0, "BAY")]
