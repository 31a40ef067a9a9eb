"""Committed steps become orders, and states become reports."""

import pytest

from comsat.model.events import VehicleReported
from comsat.model.job import Action
from comsat.model.site import Zone
from comsat_daemon.gateway.control.options import Options
from tests.gateway.rig import START
from tests.gateway.yard import PICK, arrived, commit, departed, done, step, yard


def nodes_of(order):
    return [(node["nodeId"], node["released"]) for node in order["nodes"]]


def progress(rig, name="one"):
    report = rig.told(VehicleReported, name)[-1]
    return report.seq, report.begun, report.served


@pytest.mark.parametrize("version", ["2.0", "2.1", "3.0"])
def test_a_leg_is_one_order_in_the_vehicles_version_and_ends_with_the_task(version):
    rig = yard(versions=[version])
    rig.dispatch(commit("one", step(1, "B"), step(2, "C", **PICK), step(3, "D")))
    rig.run(22)
    (order,) = rig.sent("order")
    assert order["version"] == f"{version}.0"
    assert nodes_of(order) == [(name, True) for name in ("A", "A.B.out", "B", "B.C.out", "C")]
    assert progress(rig) == (2, 2, 1)
    rig.run(30)
    assert done(rig) == [("one", "pick", "C")]
    assert (rig.place_of("one"), progress(rig)) == ("D", (3, 3, 3))
    assert rig.told(VehicleReported, "one")[-1].charge == 0.97
    assert rig.incidents() == set()


def test_a_vehicle_ahead_of_its_times_does_not_stop_at_nodes():
    rig = yard(paces={"one": 2})
    rig.dispatch(commit("one", step(1, "B")))
    rig.run(3)
    rig.dispatch(commit("one", step(2, "C")))
    rig.run(7.05)
    assert rig.place_of("one") == "C"


def test_without_early_release_no_step_is_released_before_it_departs():
    rig = yard(site={"early_release": False}, paces={"one": 2})
    rig.dispatch(commit("one", step(1, "B"), step(2, "C")))
    rig.run(8.9)
    assert rig.place_of("one") == "A"
    rig.run(10)
    assert rig.place_of("one") == "B"
    assert nodes_of(rig.sent("order")[0])[-2:] == [("B.C.out", False), ("C", False)]
    rig.run(5.2)
    assert rig.place_of("one") == "C"


def test_without_early_release_a_late_vehicle_does_not_stop_at_nodes():
    rig = yard(site={"early_release": False}, paces={"one": 0.5})
    rig.dispatch(commit("one", step(1, "B"), step(2, "C")))
    rig.run(49.05)
    assert rig.place_of("one") == "C"


def test_a_task_does_not_start_before_its_window():
    rig = yard()
    rig.dispatch(commit("one", step(1, "B", **PICK, earliest=START + 20)))
    rig.run(18.9)
    assert rig.place_of("one") == (9, 0)
    rig.run(6)
    assert done(rig) == [("one", "pick", "B")]


def test_a_vehicle_stands_short_of_a_node_until_the_last_user_is_clear_of_it():
    rig = yard()
    rig.dispatch(commit("two", step(1, "B", **PICK)))
    rig.dispatch(commit("one", step(1, "B", arrive_after=departed("two", 2))))
    rig.run(30)
    assert rig.place_of("one") == (9, 0)
    rig.dispatch(commit("two", step(2, "C")))
    rig.run(0.95)
    assert rig.place_of("one") == (9, 0)
    rig.run(1.2)
    assert rig.place_of("one") == "B"
    assert "interlock" not in rig.incidents()


def test_a_vehicle_does_not_set_off_until_its_wait_is_met():
    rig = yard()
    rig.dispatch(commit("one", step(1, "B", depart_after=arrived("two", 2))))
    rig.dispatch(commit("two", step(1, "B"), step(2, "C")))
    rig.run(19.9)
    assert rig.place_of("one") == "A"
    rig.run(10.3)
    assert rig.place_of("one") == "B"


@pytest.mark.parametrize(("zones", "place"), [((), (9, 0)), ((Zone("lift", ("B", "C")),), "A")])
def test_a_node_or_zone_that_is_taken_is_not_released_even_with_no_wait(zones, place):
    rig = yard(site={"zones": zones})
    rig.dispatch(commit("two", step(1, "B")), commit("one", step(1, "B")))
    rig.dispatch(commit("two", step(2, "C")) if zones else commit("two"))
    rig.run(60)
    first, second = sorted(["one", "two"], key=lambda name: rig.place_of(name) not in ("B", "C"))
    assert (first, rig.place_of(second)) == ("two", place)
    assert "interlock" in rig.incidents()


def test_a_task_with_no_action_is_a_stand_of_its_service():
    rig = yard()
    rig.dispatch(commit("one", step(1, "B", job="j", task="t", service=7), step(2, "C")))
    rig.run(16.9)
    assert (rig.place_of("one"), progress(rig)) == ("B", (1, 1, 0))
    rig.run(10.3)
    assert (rig.place_of("one"), done(rig)) == ("C", [])


def test_further_tasks_at_one_node_are_each_done_once():
    rig = yard()
    drop = PICK | {"task": "drop", "action": Action("drop")}
    rig.dispatch(commit("one", step(1, "A", **PICK), step(2, "A", **drop), step(3, "B")))
    rig.run(20)
    assert done(rig) == [("one", "pick", "A"), ("one", "drop", "A")]
    assert rig.place_of("one") == "B"


def test_the_settings_give_default_actions_and_parameters():
    options = Options(
        task_actions={"load": Action("pick", {"height": 1})},
        action_parameters={"pick": {"height": 0, "loadType": "EPAL", "unset": None}},
    )
    rig = yard(options=options)
    rig.dispatch(commit("one", step(1, "B", job="j", task="load")))
    (action,) = rig.sent("order")[0]["nodes"][-1]["actions"]
    assert (action["actionType"], action["blockingType"]) == ("pick", "HARD")
    assert {p["key"]: p["value"] for p in action["actionParameters"]} == {
        "height": 1,
        "loadType": "EPAL",
    }


def test_a_lanes_speed_limit_is_passed_on():
    rig = yard()
    rig.dispatch(commit("one", step(1, "B"), step(2, "C"), step(3, "D")))
    assert [edge.get("maxSpeed") for edge in rig.sent("order")[0]["edges"]] == [None] * 4 + [
        0.5
    ] * 2


def test_a_vehicle_charges_to_min_charge_and_stops_before_its_next_order():
    rig = yard()
    rig.vehicles["one"].body.charge = 0.5
    rig.change("one", is_paused=False)
    rig.run(0.1)
    rig.dispatch(commit("one", step(1, "B", min_charge=0.8)))
    rig.run(29)
    assert rig.place_of("one") == "A"
    rig.run(12)
    assert (rig.place_of("one"), rig.commands()) == ("B", ["startCharging", "stopCharging"])
    assert rig.incidents() == set()


def test_a_vehicle_with_nothing_to_do_charges_only_at_a_charger():
    rig = yard()
    rig.dispatch(commit("one", step(1, "B")))
    rig.run(60)
    assert rig.commands() == []
    rig.dispatch(commit("one", step(2, "A")))
    rig.run(60)
    assert (rig.commands(), rig.vehicles["one"].body.charge) == (["startCharging"], 1)


def test_a_vehicle_with_work_is_reported_well_within_the_silence_limit():
    rig = yard(site={"silence_limit": 20})
    rig.dispatch(commit("one", step(1, "B", depart_after=arrived("two", 1))))
    rig.run(100)
    times = [e.time for e in rig.events if type(e) is VehicleReported and e.data.vehicle == "one"]
    assert max(b - a for a, b in zip(times, [*times[1:], rig.now], strict=True)) < 11


def test_the_limits_of_a_factsheet_are_kept():
    rig = yard()
    limits = {"maxArrayLens": {"order.nodes": 4}, "timing": {"minOrderInterval": 12}}
    rig.to_gateway(
        rig.vehicles["one"].dialect.message("factsheet", {"protocolLimits": limits}, START)
    )
    rig.dispatch(commit("one", step(1, "B"), step(2, "C"), step(3, "D")))
    rig.run(11.9)
    assert len(rig.sent("order")) == 1
    rig.run(60)
    assert rig.place_of("one") == "D"
    assert max(len(order["nodes"]) for order in rig.sent("order")) <= 4
