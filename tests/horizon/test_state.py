"""The stored state: it restores, stays small, opens in later releases and follows the site file."""

import json
from pathlib import Path

import msgspec
import pytest
from msgspec.structs import replace

from comsat import InvalidInputError, Scheduler, Site, replay
from comsat.model.events import Received
from comsat.model.messages import JobStatus, PlanRevised, StepsCommitted
from tests.horizon.floor import Floor, job, plant

LANES = "P-A:10 A-B:10 B-C:10 C-D:10 A-X:25 X-D:25 Q-D:10"


@pytest.fixture
def floor():
    """R1 has passed A, is committed as far as C, and has a second job in hand."""
    floor = Floor(plant(LANES, "R1@P R2@Q"))
    floor.submit("a", "A:0 D:5", eligible=["R1"])
    floor.submit("b", "X:5:300-400", eligible=["R1"])
    return floor.until(15)


def test_a_restored_scheduler_goes_on_as_the_first_would_have(floor):
    twin = Scheduler(floor.site, floor.state)
    assert twin.recap(15) == floor.scheduler.recap(15)
    for now in (19, 25, 31, 40):
        ours, theirs = (s.step(now).messages for s in (floor.scheduler, twin))
        assert [m for m in ours if isinstance(m, StepsCommitted)] == [
            m for m in theirs if isinstance(m, StepsCommitted)
        ]


def test_the_state_does_not_grow_with_history():
    floor, sizes = Floor(plant(LANES, "R1@P R2@Q")), []
    for number in range(12):
        floor.submit(f"j{number}", "A:0 D:5", eligible=["R1"])
        floor.finish()
        sizes.append(len([key for key in floor.state if not key.startswith(("event/", "served/"))]))
    assert sizes[-1] == sizes[0]


def test_a_newer_format_is_refused(floor):
    state = floor.state | {"header": b'{"format": 3, "shape": "unknown"}'}
    with pytest.raises(InvalidInputError, match=r"format version 3.*reads up to 2"):
        Scheduler(floor.site, state)


def test_a_damaged_record_is_named(floor):
    with pytest.raises(InvalidInputError, match="'track/R1' is damaged"):
        Scheduler(floor.site, floor.state | {"track/R1": b"{"})


def test_a_state_of_format_1_opens_whole():
    """Never regenerate this fixture: it stands for what users have stored."""
    stored = json.loads(Path(__file__).with_name("state_v1.json").read_text())
    site = msgspec.convert(stored["site"], Site)
    scheduler = Scheduler(
        site, {key: json.dumps(value).encode() for key, value in stored["records"].items()}
    )
    recap = scheduler.recap(stored["now"])
    assert {
        m.data.job: m.data.status for m in recap.messages if isinstance(m, JobStatus)
    } == stored["open_jobs"]
    assert {v.id: v.committed for v in recap.fleet.vehicles} == stored["committed"]
    assert {
        m.data.vehicle: [step.node for step in m.data.steps]
        for m in recap.messages
        if isinstance(m, PlanRevised)
    } == stored["paths"]
    assert recap.fleet.closed_lanes == (("N", "Z"),)

    floor = Floor(site)
    floor.now = stored["now"]
    events = [
        floor.event("job.cancelled", {"job": "west"}, name="e1"),  # an id that the state has seen
        floor.event("vehicle.resumed", {"vehicle": "R3"}, name="resume"),
        floor.event("lane.opened", {"from": "N", "to": "Z"}, name="open"),
    ]
    said = [message for outcome in replay(scheduler, events) for message in outcome.messages]
    final = {m.data.job: m.data.status for m in said if isinstance(m, JobStatus)}
    assert final == dict.fromkeys(stored["open_jobs"], "done")


@pytest.mark.parametrize(
    ("lanes", "vehicles"),
    [
        (f"{LANES} B-NEW:5", "R1@P R2@Q R3@NEW"),
        (LANES, "R1@P"),
        (LANES, "R1@P R2@Q R3@D"),
        (LANES.replace("C-D:10", "C-D:40"), "R1@P R2@Q"),
        (LANES.replace("C-D:10", ""), "R1@P R2@Q"),
        (LANES, "R1@P:200:1 R2@Q"),
    ],
)
def test_a_changed_site_is_taken_if_the_committed_steps_fit(floor, lanes, vehicles):
    floor.restart(plant(lanes, vehicles))
    floor.restart()
    floor.finish().audit()
    assert [state.status for state in floor.status.values()] == ["done", "done"]


def test_a_lane_that_is_gone_behind_a_loaded_vehicle_does_no_harm(floor):
    floor.until(25).step()
    floor.restart(plant(LANES.replace("A-B:10", ""), "R1@P R2@Q"))
    floor.restart()
    assert [state.status for state in floor.finish().status.values()] == ["done", "done"]


@pytest.mark.parametrize("down_from", [15, 100])
def test_steps_that_are_over_need_not_fit_a_changed_site(down_from):
    floor = Floor(plant(LANES, "R1@P R2@Q", commit_lead=60))
    floor.submit("a", "B:5", eligible=["R1"])
    floor.submit("b", "A:5:600-700", eligible=["R1"], priority=1)
    floor.until(down_from).now = 200
    floor.restart(plant(LANES, "R1@P R2@Q R3@C", speed=0.5))
    floor.finish().audit()
    assert [state.status for state in floor.status.values()] == ["done", "done"]
    assert [step.job for step in floor.committed["R1"] if step.job] == ["a", "b"]


def test_a_job_at_a_node_that_is_gone_is_rejected(floor):
    floor.promises_excused = True
    floor.restart(plant(LANES.replace("A-X:25 X-D:25", ""), "R1@P R2@Q"))
    floor.finish().audit()
    assert (floor.status["a"].status, floor.status["b"].reason) == ("done", "unreachable")


def test_a_job_that_a_changed_site_rejects_keeps_its_warnings(floor):
    floor.promises_excused = True
    floor.step([Received(floor.event("job.submitted", job("c", "X:5:500-600")), "", ("odd",))])
    floor.restart(plant(LANES.replace("A-X:25 X-D:25", ""), "R1@P R2@Q"))
    assert (floor.status["c"].status, floor.status["c"].warnings) == ("rejected", ("odd",))


@pytest.mark.parametrize(
    ("lanes", "vehicles", "cause"),
    [
        (LANES.replace("B-C:10", ""), "R1@P R2@Q", "step 3: no lane leads from 'B' to 'C'"),
        (LANES.replace("B-C:10", "B-C:15"), "R1@P R2@Q", "step 3: its lane now takes 15 s"),
        (LANES, "R2@Q", "R1 is gone"),
        ("P-A:10 A-B:10 B-C:10 A-X:5 Q-X:5", "R1@P R2@Q", "carries job 'a'"),
    ],
)
def test_a_changed_site_is_refused_with_the_reason(floor, lanes, vehicles, cause):
    with pytest.raises(InvalidInputError, match=cause):
        Scheduler(plant(lanes, vehicles), floor.state)


def test_a_clearance_that_committed_steps_do_not_keep_is_refused():
    floor = Floor(plant("P-A:5 Q-A:6 A-B:5 A-C:5", "R1@P R2@Q"))
    floor.submit("a", "B:5", eligible=["R1"])
    floor.submit("b", "C:5", eligible=["R2"])
    with pytest.raises(InvalidInputError, match="R2 and R1 meet at A"):
        Scheduler(replace(floor.site, clearance=4), floor.state)


def test_changed_rules_apply_to_what_is_not_committed(floor):
    floor.restart(replace(floor.site, clearance=4, commit_lead=20))
    floor.finish().audit()
    assert not floor.status["b"].late
