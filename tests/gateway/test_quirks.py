"""Vehicles as they really are: slow, deaf, particular about orders, and odd in charging."""

import math

import pytest
from msgspec import convert
from msgspec.structs import replace

from comsat import Scheduler
from comsat.model.events import JobSubmitted, Position, VehicleResumed, VehicleStopped
from comsat.model.job import Action, Job, Task
from comsat_adapters.vda5050.abilities import Abilities
from comsat_adapters.vda5050.factsheet import Factsheet
from comsat_daemon.gateway.control.options import Options, OrderOptions
from comsat_daemon.simulator.vda5050.quirks import Quirks
from tests.gateway.rig import START
from tests.gateway.schemas import validator_2_1
from tests.gateway.yard import (
    PICK,
    ROUND,
    YARD,
    arrived,
    commit,
    departed,
    done,
    finishes,
    step,
    under_way,
    yard,
)


def odd(**quirks):
    return {"quirks": {"one": Quirks(**quirks)}}


def asked(rig, action_type):
    actions = (m["actions"][0] for m in rig.sent("instantActions") if m["serialNumber"] == "one")
    return sum(action["actionType"] == action_type for action in actions)


def with_charge(share, **changes):
    rig = yard(**changes)
    rig.vehicles["one"].body.charge = share
    rig.change("one", is_paused=False)
    rig.run(0.1)
    return rig


@pytest.mark.parametrize("version", ["2.0", "3.0"])
@pytest.mark.parametrize(
    "quirks",
    [
        {"accepts_after": 0.7},
        {"accepts_after": 8},
        {"undocks_for": 15},
        {"undocks_for": 15, "refuses_while_undocking": True},
        {"undocks_for": 15, "refuses_while_undocking": True, "order_reference": "order.orderId"},
        {"undocks_for": 15, "refuses_while_undocking": True, "order_reference": "order_id"},
        {"moved_by_action": (0, 0.7)},
        {"moved_by_action": (-1.5, 0)},
        {"most_nodes": 2},
        {"most_nodes": 3},
        {"id_length": 5},
        {"numeric_ids": True},
        {"unsupported": ("allowedDeviationXY",), "moved_by_action": (0, 0.3)},
    ],
    ids=str,
)
def test_a_round_needs_no_setting_no_cancel_and_no_stop(quirks, version):
    rig = under_way(0, versions=[version], **odd(**quirks))
    assert finishes(rig)
    assert (rig.commands(), rig.told(VehicleStopped)) == ([], [])
    assert ("order_refused" in rig.incidents()) == ("refuses_while_undocking" in quirks)


@pytest.mark.parametrize(
    ("version", "text"), [("2.0", "v2"), ("2.0", "v2.0.0"), ("2.1", "2.1"), ("3.0", "V3.0.0-rc1")]
)
def test_a_vehicle_is_spoken_to_in_its_own_version_text(version, text):
    rig = under_way(0, versions=[version], **odd(version_text=text))
    assert finishes(rig)
    order = rig.sent("order")[0]
    assert (order["version"], "endNodeId" in order["edges"][0]) == (text, version != "3.0")


def test_a_slow_vehicle_is_soon_sent_each_order_only_once():
    rig = yard(**odd(accepts_after=1.2))
    rig.dispatch(commit("one", *(step(n, "AB"[n % 2], **PICK) for n in range(1, 6))))
    rig.run(100)
    ids = [order["orderId"] for order in rig.sent("order")]
    assert (len(done(rig)), len(set(ids))) == (5, 5)
    assert len(ids) <= 7


def test_an_order_that_is_recalled_while_it_is_being_checked_keeps_its_road():
    rig = under_way(0.1, **odd(accepts_after=3))
    rig.tell(VehicleStopped, Position("one"))
    rig.run(1)
    rig.dispatch(commit("two", step(1, "B")))
    rig.run(30)  # the rig would fail a release of B while `one` may drive there
    assert rig.place_of("one")[0] < 0.1
    assert rig.place_of("two") == "B"


@pytest.mark.parametrize("refuses", [False, True])
def test_a_long_deaf_spell_is_a_stop_that_ends_by_itself(refuses):
    rig = under_way(50, **odd(undocks_for=40, refuses_while_undocking=refuses))
    cause = "it refuses its order: orderError: it is still undocking" if refuses else "it takes no"
    assert rig.stop_reason("one").startswith(cause)
    assert finishes(rig)


def test_a_vehicle_that_takes_only_blank_orders_stays_stopped_until_it_is_resumed(monkeypatch):
    rig = yard()
    refusal = "noRouteError", "unknown node"
    monkeypatch.setattr(
        rig.vehicles["one"], "_refusal", lambda order, **_: refusal if order.edges else None
    )
    rig.dispatch(ROUND)
    rig.run(3600)
    assert len(rig.told(VehicleStopped)) == 2
    assert "unknown node" in rig.stop_reason("one")
    monkeypatch.undo()
    rig.tell(VehicleResumed, Position("one"))
    assert finishes(rig)


def test_an_error_that_only_an_order_ends_gets_one_and_another_only_on_a_resume():
    rig = under_way(5, versions=["3.0"])
    for _ in range(2):
        rig.run(0.5)
        rig.change("one", lasting_error="NODE_UNREACHABLE")
        rig.run(1)
        assert rig.stop_reason("one") == "CRITICAL error NODE_UNREACHABLE"
        has_ended = rig.run(600, until=lambda: rig.stop_reason("one") is None)
    assert not has_ended
    assert len(rig.told(VehicleResumed)) == 1
    rig.tell(VehicleResumed, Position("one"))
    assert finishes(rig)


def test_a_cancel_that_never_ends_is_not_waited_for():
    rig = under_way(2, **odd(second_cancel_never_ends=True))
    for _ in range(2):
        rig.change("one", has_emergency_stop=True)
        rig.run(1)
        rig.change("one", has_emergency_stop=False)
        rig.run(2)
    assert finishes(rig)
    assert rig.commands() == ["cancelOrder"] * 2


def test_a_further_task_at_its_node_brings_back_a_vehicle_that_the_last_one_has_moved():
    rig = yard(**odd(moved_by_action=(0, 0.7)))
    drop = PICK | {"task": "drop", "action": Action("drop")}
    rig.dispatch(commit("one", step(1, "B", **PICK), step(2, "B", **drop)))
    rig.run(30)
    rig.reboot("one")  # and `lastNodeId` is gone
    rig.dispatch(commit("one", step(3, "C")))
    rig.run(30)
    assert done(rig) == [("one", "pick", "B"), ("one", "drop", "B")]
    assert (rig.place_of("one"), rig.told(VehicleStopped)) == ("C", [])


def test_a_task_that_does_not_end_is_a_stop_and_people_can_then_break_it_off():
    rig = yard()
    rig.dispatch(
        commit("one", step(1, "B", **PICK | {"action": Action("pick", {"duration": 1e6})}))
    )
    rig.run(300)
    assert rig.stop_reason("one") is None
    rig.run(30)
    assert rig.stop_reason("one") == "its action at B does not end: it is RUNNING"
    assert rig.commands() == []
    rig.tell(VehicleStopped, Position("one"))
    rig.run(5)
    assert "task 'pick' of job 'j' (step 1) failed" in rig.stop_reason("one")


@pytest.mark.parametrize(
    "quirks",
    [
        {"charging_handshake": 12, "omits_action_type": True},
        {"charging_handshake": 45},
        {"start_charging_never_ends": True},
        {"charges_until_ordered": True},
        {"undocks_for": 6},
    ],
    ids=str,
)
def test_each_style_of_charging_gets_one_start_and_one_stop(quirks):
    rig = with_charge(0.5, **odd(**quirks))
    rig.dispatch(commit("one", step(1, "B", min_charge=0.8)))
    rig.run(100)
    assert (rig.place_of("one"), rig.told(VehicleStopped)) == ("B", [])
    assert rig.commands() == ["startCharging", "stopCharging"]


def with_battery(**battery):
    return {"vehicles": (replace(YARD.vehicles[0], **battery), YARD.vehicles[1])}


@pytest.mark.parametrize(
    ("reserve", "needs", "place"),
    [(200, None, "B"), (0, 0.8, "B"), (100, None, "A"), (0, 0.9, "A")],
)
def test_a_battery_that_tops_out_sets_off_only_if_it_has_the_range(reserve, needs, place):
    rig = with_charge(0.5, site=with_battery(reserve=reserve), **odd(tops_out_at=0.85))
    rig.dispatch(commit("one", step(1, "B", min_charge=1, needs_charge=needs)))
    rig.run(120)
    assert rig.place_of("one") == place
    stop = "it does not charge from 85% to 100%" if place == "A" else None
    assert (rig.stop_reason("one"), "battery_tops_out" in rig.incidents()) == (stop, True)


@pytest.mark.parametrize("charging", ["partial", "full"])
@pytest.mark.parametrize("early_release", [False, True])
def test_a_battery_that_tops_out_does_all_its_jobs_with_no_reserve(charging, early_release):
    """The first plan does two jobs on one charge of 100 m, which the battery never takes."""
    site = with_battery(range=105, charge_rate=20, charging=charging)
    site["early_release"] = early_release
    scheduler = Scheduler(replace(YARD, **site))
    rig = with_charge(0.3, site=site, scheduler=scheduler, **odd(tops_out_at=0.85))
    for name in "abcd":
        rig.tell(JobSubmitted, Job(name, (Task("far", "D", 1), Task("near", "B", 1)), ("one",)))
    assert rig.run(1500, until=lambda: rig.statuses() == dict.fromkeys("abcd", "done"))
    assert "battery_tops_out" in rig.incidents()
    assert rig.stop_reason("one") is None


def test_a_battery_that_ends_its_charge_where_it_did_before_is_not_waited_for():
    rig = with_charge(0.8, **odd(tops_out_at=0.85))
    needs = {"min_charge": 0.87, "needs_charge": 0.1, "depart": START}
    rig.dispatch(commit("one", step(1, "B", **needs), step(2, "A"), step(3, "B", **needs)))
    assert rig.run(60, until=lambda: rig.vehicles["one"].body.node == "B")
    assert rig.run(20, until=lambda: rig.vehicles["one"].body.node == "A")
    assert rig.run(18, until=lambda: rig.vehicles["one"].body.node == "B")


def test_a_battery_that_topped_out_while_idle_sets_off_at_once():
    rig = with_charge(0.5, **odd(tops_out_at=0.85))
    rig.run(120)
    rig.dispatch(commit("one", step(1, "B", min_charge=1, needs_charge=0.1)))
    assert rig.run(20, until=lambda: rig.place_of("one") == "B")


def test_a_charger_that_gives_out_early_is_left_to_people():
    rig = with_charge(0.2, **odd(tops_out_at=0.3))
    rig.dispatch(commit("one", step(1, "B", min_charge=0.8)))
    rig.run(120)
    assert rig.stop_reason("one") == "it does not charge from 30% to 80%"
    assert "battery_tops_out" not in rig.incidents()


def test_an_idle_vehicle_is_told_to_stop_at_its_max_charge():
    rig = with_charge(0.5, site=with_battery(max_charge=0.8))
    rig.run(600)
    assert rig.commands() == ["startCharging", "stopCharging"]
    assert 0.8 <= rig.vehicles["one"].body.charge < 0.9


def test_an_idle_battery_that_tops_out_is_left_alone():
    rig = with_charge(0.5, **odd(tops_out_at=0.85))
    rig.run(3600)
    assert (rig.stop_reason("one"), asked(rig, "startCharging")) == (None, 3)


def test_an_idle_vehicle_that_repeats_online_is_not_probed_for_it():
    rig = yard(**odd(repeats_online_after=15))
    before = asked(rig, "stateRequest")
    rig.run(3600)
    assert asked(rig, "stateRequest") == before


@pytest.mark.parametrize("has_order", [False, True])
def test_probes_do_not_pile_up_in_a_vehicle_that_waits_for_hours(has_order):
    rig = yard(site={"silence_limit": 10})
    rig.dispatch(
        commit(
            "one",
            step(1, "B", **{"arrive_after" if has_order else "depart_after": arrived("two", 1)}),
        )
    )
    for _ in range(8):
        rig.run(500)
        assert len(rig.vehicles["one"]._state()["actionStates"]) < 270
    assert asked(rig, "stateRequest") > 600
    assert rig.told(VehicleStopped) == []


def test_a_factsheet_is_asked_for_once_and_outlasts_a_restart():
    rig = yard(versions=["2.0"], **odd(most_nodes=2))
    rig.restart_gateway()
    rig.dispatch(ROUND)
    assert finishes(rig)
    assert (asked(rig, "factsheetRequest"), rig.incidents()) == (1, set())


def test_a_vehicle_that_takes_two_nodes_still_waits_at_the_end_of_its_lane():
    rig = yard(**odd(most_nodes=2))
    rig.dispatch(commit("one", step(1, "B", arrive_after=departed("two", 1))))
    rig.run(30)
    assert rig.place_of("one") == (9, 0)


def test_a_vehicle_that_takes_no_speed_limit_gets_none_and_that_is_told():
    rig = under_way(0, **odd(unsupported=("maxSpeed",)))
    assert finishes(rig)
    assert rig.incidents() == {"no_speed_limits"}


@pytest.mark.parametrize(
    ("sheet", "abilities"),
    [
        ({}, Abilities()),
        ({"protocolLimits": {"maxArrayLens": None}, "protocolFeatures": None}, Abilities()),
        ({"protocolLimits": {"maxArrayLens": {"order.edges": 3}}}, Abilities(most_nodes=4)),
        (
            {"protocolLimits": {"maxArrayLens": {"order.nodes": 9, "state.nodeStates": 5}}},
            Abilities(most_nodes=6),
        ),
        ({"protocolFeatures": {"optionalParameters": []}}, Abilities()),
        (
            {
                "protocolFeatures": {
                    "optionalParameters": [
                        {"parameter": "order.nodes.nodePosition.theta", "support": "REQUIRED"},
                        {"parameter": "order.edges.maximumSpeed", "support": "SUPPORTED"},
                        {"parameter": "nodePosition.allowedDeviationXy", "support": "SUPPORTED"},
                    ]
                }
            },
            Abilities(
                fields={"theta": True, "allowedDeviationTheta": False, "length": False}
                | {"orientation": False, "rotationAllowed": False, "trajectory": False}
            ),
        ),
    ],
)
def test_what_a_factsheet_says(sheet, abilities):
    assert convert({"version": "2.0.0"} | sheet, Factsheet).abilities == abilities


def test_settings_drive_a_vehicle_that_needs_theta_and_stitches_on_its_horizon():
    quirks = odd(needs_theta=True, stitches_on_horizon=True)
    rig = under_way(30, **quirks)
    assert rig.stop_reason("one") == "it takes no order"
    own = OrderOptions(horizon_length=0, fields={"theta": True})
    rig = yard(options=Options(vehicles={"one": own}), **quirks)
    rig.dispatch(commit("one", step(1, "B"), step(2, "A", earliest=START + 15, **PICK)))
    rig.run(30)
    assert (done(rig), rig.incidents()) == ([("one", "pick", "A")], set())
    last = rig.sent("order")[-1]
    assert last["orderUpdateId"] == 1
    assert last["nodes"][-1]["nodePosition"]["theta"] == pytest.approx(math.pi, abs=1e-4)


def test_an_ids_settings_outrank_its_types_and_those_the_fleets():
    vehicles = tuple(replace(vehicle, type="tugger") for vehicle in YARD.vehicles)
    options = Options(
        horizon_length=1,
        fields={"length": True, "maxSpeed": True},
        vehicles={
            "tugger": OrderOptions(base_length=1, fields={"allowedDeviationXY": True}),
            "one": OrderOptions(
                base_length=2, fields={"theta": True, "allowedDeviationTheta": True}
            ),
        },
    )
    rig = yard(site={"vehicles": vehicles}, options=options)
    rig.dispatch(commit("one", step(1, "B"), step(2, "C"), step(3, "B"), step(4, "A")))
    rig.run(45)
    first = rig.sent("order")[0]
    assert [node["released"] for node in first["nodes"]] == [True, True, True, False]
    assert (first["edges"][1]["length"], first["edges"][1]["maxSpeed"]) == (9, 1)
    assert first["nodes"][1]["nodePosition"].keys() >= {
        "allowedDeviationXY",
        "allowedDeviationTheta",
    }
    assert rig.place_of("one") == "A"
    for order in rig.sent("order"):
        validator_2_1("order").validate(order)
