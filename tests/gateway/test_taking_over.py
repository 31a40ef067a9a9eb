"""A gateway takes over: from its own stored state, or as a site's first."""

import pytest
from msgspec.structs import replace

from comsat.model.events import (
    Report,
    VehicleReported,
)
from tests.gateway.rig import Rig
from tests.gateway.yard import (
    PICK,
    YARD,
    commit,
    departed,
    finishes,
    step,
    under_way,
    withdraw,
    yard,
)


@pytest.mark.parametrize("seconds", [0, 5, 20.5, 24.005, 30])
def test_a_new_gateway_goes_on_with_the_order_under_way(seconds):
    rig = under_way(seconds)
    rig.restart_gateway()
    assert finishes(rig)
    assert len(rig.sent("order")) == 2


def test_a_first_gateway_takes_up_a_plant_whose_early_steps_have_expired():
    rig = yard(lacks_history=True)
    rig.dispatch(commit("one", step(70, "B", arrive_after=departed("two", 50))))
    rig.run(11)
    assert rig.told(VehicleReported, "one")[-1].seq == 70


def test_a_first_gateway_does_not_drive_again_what_was_reported_or_is_long_past():
    there_and_back = [
        step(n, node, depart=n, arrive=n + 1, **PICK) for n, node in enumerate("BA", 1)
    ]
    for progress, reports in (
        ("timetable", []),
        ("reports", [VehicleReported("id", 9, Report("one", 2))]),
    ):
        rig = Rig(replace(YARD, progress=progress))
        rig.dispatch(commit("one", *there_and_back), *reports)
        rig.run(60)
        assert (rig.sent("order"), rig.stop_reason("one")) == ([], None)


def test_a_first_gateway_does_not_count_steps_that_were_withdrawn_long_ago_as_driven():
    rig = Rig(replace(YARD, progress="timetable"))
    history = [
        commit(
            "one", step(1, "B", depart=1, arrive=11), step(2, "C", depart=11, arrive=21, **PICK)
        ),
        withdraw("one", 2),
        commit("one", step(2, "A", depart=11, arrive=21)),
    ]
    rig.restart_gateway(*(replace(message, time=0) for message in history))
    rig.dispatch(commit("one", step(3, "B")))
    rig.run(60)
    assert (rig.place_of("one"), rig.stop_reason("one"), rig.incidents()) == ("B", None, set())
