"""Under `early_release`, a withdrawal waits for the gateway, and vehicles may be ahead of time."""

from comsat.model import messages
from comsat.model.messages import Proposal, StepsWithdrawn, Withdrawal, WithdrawalProposed
from tests.horizon.floor import Floor, plant

LINE = "P-A:4 A-B:4 B-C:4 C-D:4 D-E:4 E-F:4 F-G:4 G-H:4"


def under_way(**rules):
    """R1 has steps 1 to 3 committed, and has reported none."""
    floor = Floor(plant(LINE, "R1@P", **{"progress": "reports", "early_release": True} | rules))
    floor.submit("a", "H:5")
    assert len(floor.committed["R1"]) == 3
    return floor


def confirm(floor, proposal, **released):
    sent = floor.send("withdrawal.confirmed", proposal=proposal, released=released)
    kinds = StepsWithdrawn, messages.WithdrawalClosed
    return [message.data for message in sent if isinstance(message, kinds)]


def closed(proposal):
    return messages.ProposalNumber(proposal)


def test_only_what_the_gateway_has_not_released_is_withdrawn_however_late_it_answers():
    floor = under_way()
    floor.send("vehicle.stopped", vehicle="R1", seq=0, begun=0)
    assert floor.of(WithdrawalProposed) == [Proposal(1, (Withdrawal("R1", 1),))]
    floor.until(1000).restart()
    assert floor.of(StepsWithdrawn) == []
    assert confirm(floor, 1, R1=2) == [Withdrawal("R1", 3), closed(1)]
    assert confirm(floor, 1, R1=0) == []


def test_a_second_stop_proposes_what_the_vehicle_has_since_given_up():
    floor = under_way()
    floor.send("vehicle.stopped", vehicle="R1")
    assert confirm(floor, 1, R1=3) == [closed(1)]
    floor.send("vehicle.stopped", vehicle="R1", seq=0, begun=0)
    assert confirm(floor, 1, R1=0) == []
    assert confirm(floor, 2, R1=0) == [Withdrawal("R1", 1), closed(2)]


def test_nothing_is_withdrawn_from_a_vehicle_that_has_resumed_or_is_left_out():
    floor = under_way()
    floor.send("vehicle.stopped", vehicle="R1")
    assert confirm(floor, 1, stranger=0) == [closed(1)]
    floor.send("vehicle.stopped", vehicle="R1")
    floor.send("vehicle.resumed", vehicle="R1")
    assert confirm(floor, 2, R1=0) == [closed(2)]


def test_a_closure_at_once_withdraws_a_move_only_if_it_was_not_released():
    for released, withdrawn in (1, [Withdrawal("R1", 3)]), (3, []):
        floor = under_way()
        floor.send("lane.closed", {"from": "B", "to": "C", "at_once": True})
        assert floor.of(WithdrawalProposed) == [Proposal(1, (Withdrawal("R1", 3),), True)]
        floor.restart()
        assert confirm(floor, 1, R1=released) == [*withdrawn, closed(1)]


def test_a_vehicle_that_cannot_be_held_is_named_until_it_is_through():
    floor = under_way()
    floor.send("lane.closed", {"from": "C", "to": "B", "at_once": True})
    confirm(floor, 1, R1=3)
    floor.restart()
    floor.until(10).send("vehicle.reported", vehicle="R1", seq=2, begun=3)
    assert floor.fleet.still_crossing == (("C", "B", "R1"),)
    floor.until(13).send("vehicle.reported", vehicle="R1", seq=3, begun=3)
    assert floor.fleet.still_crossing == ()


def test_a_vehicle_that_is_held_is_not_named_nor_one_whose_lane_is_open_again():
    held, opened = under_way(), under_way()
    for floor in held, opened:
        floor.send("lane.closed", {"from": "B", "to": "C", "at_once": True})
    confirm(held, 1, R1=2)
    opened.send("lane.opened", {"from": "B", "to": "C"})
    assert held.fleet.still_crossing == opened.fleet.still_crossing == ()


def test_a_closure_at_once_makes_an_open_proposal_urgent():
    floor = under_way()
    floor.send("vehicle.stopped", vehicle="R1", seq=0, begun=0)
    floor.send("lane.closed", {"from": "B", "to": "C", "at_once": True})
    assert [(p.proposal, p.at_once) for p in floor.of(WithdrawalProposed)] == [
        (1, False),
        (2, True),
    ]


def test_a_vehicle_that_was_out_of_reach_at_a_closure_is_asked_again_when_it_resumes():
    floor = under_way()
    floor.send("lane.closed", {"from": "B", "to": "C", "at_once": True})
    floor.send("vehicle.stopped", vehicle="R1")
    assert confirm(floor, 2, R1=3) == [closed(2)]
    floor.restart()
    floor.send("vehicle.resumed", vehicle="R1")
    assert floor.of(WithdrawalProposed)[-1] == Proposal(3, (Withdrawal("R1", 3),), at_once=True)
    assert confirm(floor, 3, R1=1) == [Withdrawal("R1", 3), closed(3)]


def test_other_sites_see_no_proposal_and_no_window_in_a_step():
    floor = under_way(early_release=False)
    floor.send("vehicle.stopped", vehicle="R1", seq=0, begun=0)
    assert (floor.of(WithdrawalProposed), floor.of(StepsWithdrawn)) == ([], [Withdrawal("R1", 1)])
    assert confirm(floor, 1, R1=0) == []


def test_a_committed_step_has_its_tasks_window():
    for early_release, earliest in (True, 8), (False, None):
        floor = Floor(plant(LINE, "R1@P", early_release=early_release))
        floor.submit("a", "A:0:8-100")
        assert floor.committed["R1"][0].earliest == earliest


def test_a_vehicle_that_is_ahead_has_its_steps_committed_up_to_twice_as_soon():
    for early_release, last_departure in (True, 21), (False, 9):
        floor = under_way(early_release=early_release)
        floor.until(2).send("vehicle.reported", vehicle="R1", seq=1, begun=1)
        assert floor.committed["R1"][-1].depart == last_departure


def test_a_proposal_is_closed_after_its_lane_has_left_the_site_file():
    floor = under_way()
    floor.send("lane.closed", {"from": "B", "to": "C", "at_once": True})
    floor.send("vehicle.removed", vehicle="R1")
    floor.restart(plant("P-A:4 A-B:4", "R1@P", progress="reports", early_release=True))
    assert confirm(floor, 1, R1=0) == [closed(1)]
