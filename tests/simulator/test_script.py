import json
from collections import Counter

import msgspec
import pytest

from comsat import InvalidInputError
from comsat.model.events import (
    LaneClosed,
    LaneEnds,
    LaneOpened,
    Placement,
    VehiclePlaced,
    VehicleResumed,
    VehicleStopped,
)
from comsat_adapters.generate import generate_site
from comsat_daemon.simulator.recorded import load_script
from comsat_daemon.simulator.script import battery_drift, disruptions, interventions
from tests.support.crossing import CROSSING

SITE = generate_site(5, seed=1)


def test_disruptions_come_in_order_at_their_rate_and_all_are_put_right():
    cues = list(disruptions(SITE, seed=1, rate=2, start=100, end=100 + 50 * 3600))
    kinds = Counter(map(type, cues))
    assert [cue.time for cue in cues] == sorted(cue.time for cue in cues)
    assert len(kinds) == 6
    assert (kinds[VehicleResumed], kinds[LaneOpened]) == (kinds[VehicleStopped], kinds[LaneClosed])
    begun = len(cues) - kinds[VehicleResumed] - kinds[LaneOpened]
    assert begun == pytest.approx(2 * 5 * 50, rel=0.15)


def test_a_rate_of_zero_means_none():
    assert list(disruptions(SITE, seed=1, rate=0, start=0)) == []


@pytest.mark.parametrize("share", [0, 0.02, 0.5])
def test_the_reserve_absorbs_the_drift(share):
    fleet = tuple(msgspec.structs.replace(v, reserve=share * v.range) for v in SITE.vehicles)
    site = msgspec.structs.replace(SITE, vehicles=fleet)
    factors = [
        consumption for seed in range(50) for consumption in battery_drift(site, seed).values()
    ]
    assert max(factors) * (1 - share) <= 1
    assert (max(factors) > 1) == (share > 0)


def test_every_intervention_is_ended_and_a_vehicle_is_put_only_where_it_may_be():
    site = generate_site(6, seed=1, chargers=2, mixed=True)
    cues = list(interventions(site, seed=1, rate=4, start=0, end=20 * 3600))
    kinds = Counter(type(cue).__name__ for cue in cues)
    assert [cue.time for cue in cues] == sorted(cue.time for cue in cues)
    assert kinds["VehiclePlaced"] > kinds["VehicleRemoved"] > 0
    assert kinds["VehicleOffDuty"] == kinds["VehicleOnDuty"] > 0
    assert sum(getattr(cue.data, "at_once", 0) for cue in cues) == kinds["LaneOpened"] > 0
    nodes, fleet = ({item.id: item for item in part} for part in (site.nodes, site.vehicles))
    placed = [cue.data for cue in cues if isinstance(cue, VehiclePlaced)]
    assert all(fleet[each.vehicle].is_among(nodes[each.node].eligible) for each in placed)


@pytest.mark.parametrize(
    ("kind", "data", "words"),
    [
        ("removed", {"vehicle": "nobody"}, "the site has no vehicle 'nobody'"),
        ("placed", {"vehicle": "agv1", "node": "nowhere"}, "the site has no node 'nowhere'"),
        ("placed", {"vehicle": "agv1", "node": "st1"}, "'agv1' is not `eligible` at 'st1'"),
    ],
)
def test_an_intervention_that_cannot_be_acted_out_is_refused(tmp_path, kind, data, words):
    file = tmp_path / "events.jsonl"
    file.write_text(json.dumps({"id": "e", "type": f"vehicle.{kind}", "time": 1, "data": data}))
    with pytest.raises(InvalidInputError, match=f"event 'e': {words}"):
        load_script(file, generate_site(2, seed=1, mixed=True))


def test_events_may_call_a_node_by_any_of_its_names_as_they_may_for_the_scheduler(tmp_path):
    nodes = (msgspec.structs.replace(CROSSING.nodes[0], names=("Middle",)), *CROSSING.nodes[1:])
    given = {
        "vehicle.placed": {"vehicle": "a", "node": "Middle"},
        "lane.closed": {"from": "Middle", "to": "N"},
        "lane.opened": {"from": "N", "to": "Middle"},
    }
    file = tmp_path / "events.json"
    file.write_text(
        json.dumps([{"id": k, "type": k, "time": 1, "data": data} for k, data in given.items()])
    )
    script = load_script(file, msgspec.structs.replace(CROSSING, nodes=nodes))
    assert [e.data for e in script] == [Placement("a", "X"), LaneEnds("X", "N"), LaneEnds("N", "X")]
