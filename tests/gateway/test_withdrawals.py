"""A withdrawal is safe however late it comes, and under `early_release` it is never late."""

import pytest
from msgspec.structs import replace

from comsat.model import messages
from comsat.model.events import Confirmation, VehiclePlaced, WithdrawalConfirmed
from tests.gateway.rig import START
from tests.gateway.yard import PICK, YARD, arrived, commit, done, step, withdraw, yard


def propose(number, vehicle, from_seq):
    proposal = messages.Proposal(number, (messages.Withdrawal(vehicle, from_seq),))
    return messages.WithdrawalProposed("id", "yard", START, proposal)


def close(number):
    return messages.WithdrawalClosed("id", "yard", START, messages.ProposalNumber(number))


def waiting_at_b():
    rig = yard(site={"nodes": tuple(replace(node, hub=True) for node in YARD.nodes)})
    rig.dispatch(commit("one", step(1, "B"), step(2, "C", depart_after=arrived("two", 1))))
    rig.run(1)
    return rig


def test_proposed_steps_are_held_back_from_the_confirmation_until_the_proposal_is_closed():
    rig = waiting_at_b()
    rig.dispatch(propose(7, "one", 1))
    assert rig.told(WithdrawalConfirmed) == [Confirmation(7, {"one": 1})]
    rig.restart_gateway()
    rig.dispatch(commit("two", step(1, "B")))
    rig.run(60)
    assert rig.place_of("one") == "B"
    rig.dispatch(close(7))
    rig.run(11)
    assert rig.place_of("one") == "C"


def test_a_withdrawn_horizon_is_taken_from_the_vehicle():
    rig = waiting_at_b()
    rig.dispatch(withdraw("one", 2))
    rig.run(20)
    assert [node["nodeId"] for node in rig.sent("order")[-1]["nodes"]] == ["B"]
    rig.dispatch(commit("one", step(2, "A", **PICK)))
    rig.run(20)
    assert (done(rig), rig.commands()[:1], rig.incidents()) == (
        [("one", "pick", "A")],
        ["startCharging"],
        set(),
    )


def test_a_late_withdrawal_recalls_the_order_and_the_vehicle_takes_its_new_steps():
    rig = yard()
    rig.dispatch(commit("one", step(1, "B"), step(2, "C", **PICK)))
    rig.run(5)
    rig.dispatch(withdraw("one", 2), commit("one", step(2, "A")))
    rig.run(30)
    assert (rig.place_of("one"), done(rig), rig.commands()[0]) == ("A", [], "cancelOrder")
    assert "late_withdrawal" in rig.incidents()


def test_a_vehicle_that_drives_withdrawn_steps_out_of_reach_keeps_their_nodes():
    rig = yard()
    rig.dispatch(commit("one", step(1, "B"), step(2, "C")))
    rig.run(0.2)
    rig.offline.add("one")
    rig.dispatch(withdraw("one", 1), commit("two", step(1, "B"), step(2, "C"), step(3, "D")))
    rig.restart_gateway()
    rig.run(60)
    assert (rig.place_of("one"), rig.place_of("two")) == ("C", (10, 1))
    rig.offline.clear()
    rig.run(60)
    assert (rig.place_of("two"), rig.told(VehiclePlaced)[0].node) == ("B", "C")


@pytest.mark.parametrize("seconds", [22, 30, 60], ids=["under way", "over", "left behind"])
def test_a_task_that_was_done_before_its_withdrawal_came_is_told_of(seconds):
    rig = yard()
    rig.dispatch(commit("one", step(1, "B"), step(2, "C", **PICK), step(3, "D")))
    rig.run(seconds)
    rig.restart_gateway()
    rig.dispatch(withdraw("one", 2))
    rig.run(30)
    assert rig.stop_reason("one") == "it has done a task at C that was withdrawn too late"
    assert rig.told(VehiclePlaced) == []


def test_a_vehicle_that_stands_on_the_lane_of_a_withdrawn_step_keeps_that_lane():
    rig = yard()
    rig.dispatch(commit("one", step(1, "B")))
    rig.run(5)
    rig.change("one", has_emergency_stop=True)
    rig.run(3)
    rig.offline.add("one")
    rig.restart_gateway()
    rig.dispatch(withdraw("one", 1), commit("two", step(1, "B"), step(2, "A")))
    rig.run(60)
    assert rig.place_of("two") == "B"
