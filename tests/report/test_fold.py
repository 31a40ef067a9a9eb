"""The report's figures: by hand on a crossing, and against the simulator's own account."""

import msgspec
import pytest

from comsat.model import events
from comsat.model.events import LaneEnds, Position, Rejection, Report, VehicleName
from comsat.model.job import Job, Task
from comsat.model.messages import EventRejected, JobState, JobStatus
from comsat.model.plan import Wait
from comsat.model.site import Zone
from comsat_adapters.formats import load_site
from comsat_daemon.report.fold import Fold
from comsat_daemon.simulator.radio import Radio
from tests.horizon.floor import Floor, job
from tests.support.commands import HALL
from tests.support.crossing import CROSSING, changed, commit, reset, step, withdraw
from tests.support.shifts import run_shift
from tests.support.stopwatch import Stopwatch, counts_in, counts_of, seconds_in

JOB = Job("j", (Task("pick", "X", 5), Task("drop", "N", 5)))
HAUL = commit(
    "a",
    step(1, "X", 10, job="j", task="pick", service=5),
    step(2, "N", 32, job="j", task="drop", service=5),
    step(3, "X", 47),
    step(4, "W", 57),
)


def status(time, job, name, late=False, **more):
    return JobStatus("id", CROSSING.id, time, JobState(job, name, late, **more))


def report_of(*news, site=CROSSING, since=0, until=200):
    fold = Fold(site, since, until)
    for each in sorted(news, key=lambda each: each.time):
        fold.take(*(([each], []) if isinstance(each, events.Event) else ([], [each])))
    return fold.report()


def spent(report, vehicle="a"):
    (seconds,) = (each.seconds for each in report.vehicles if each.id == vehicle)
    return {activity: each for activity, each in seconds.items() if each}


def test_orders_alone_give_each_activity_and_where_the_vehicle_waited():
    done = status(47, "j", "done", vehicle="a", eta=42)
    report = report_of(events.JobSubmitted("e", 2, JOB), HAUL, done)
    assert spent(report) == {
        "empty": 30,
        "loaded": 10,
        "serving": 10,
        "waiting": 7,
        "charging": 20,
        "idle": 123,
    }
    assert (report.vehicles[0].jobs, report.vehicles[0].distance) == (1, 40)
    assert (report.waiting, report.jobs.response.mean, report.jobs.per_hour) == ({"X": 7}, 40, 18)
    assert {(p.kind, p.id): p.use for p in report.places if p.use} == {
        ("charger", "W"): 0.1,
        ("station", "X"): 0.06,
        ("station", "N"): 0.025,
    }


def test_two_stretches_add_up_to_the_whole():
    news = events.JobSubmitted("e", 2, JOB), HAUL, status(47, "j", "done", eta=42)
    first, second = report_of(*news, until=35), report_of(*news, since=35)
    assert spent(first) == {"idle": 10, "empty": 10, "serving": 5, "waiting": 7, "loaded": 3}
    assert spent(second) == {"loaded": 7, "serving": 5, "empty": 20, "charging": 20, "idle": 113}
    assert [each.vehicles[0].distance for each in (first, second)] == [13, 27]
    assert [(r.jobs.submitted, r.jobs.open, r.jobs.done) for r in (first, second)] == [
        (1, 1, 0),
        (0, 0, 1),
    ]
    assert second.jobs.response.mean == 40


def test_reports_overrule_the_orders_times():
    told = [(24, Report("a", 1, served=0)), (33, Report("a", 1, served=1)), (46, Report("a", 2))]
    reports = (events.VehicleReported("r", time, data) for time, data in told)
    report = report_of(HAUL, *reports, site=changed(CROSSING, progress="reports"), until=46)
    assert spent(report) == {"idle": 10, "empty": 14, "serving": 9, "loaded": 13}


@pytest.mark.parametrize("news", [[], [changed(reset("b", 0, 1), time=40)]])
def test_a_vehicle_that_is_never_let_in_has_waited_at_the_end_of_its_lane(news):
    ahead = commit("a", step(1, "X", 0), step(2, "W", 100))
    behind = commit("b", step(1, "X", 5, arrive_after=(Wait("a", 2, "departed"),)))
    seconds = spent(report_of(ahead, behind, *news, until=50), "b")
    assert (seconds["empty"], seconds["waiting"]) == (10, 25 if news else 35)


def test_a_stop_holds_up_the_vehicle_behind_which_queues_for_the_zone():
    behind = step(1, "X", 20, depart_after=(Wait("a", 2, "arrived"),))
    report = report_of(
        commit("a", step(1, "X", 0), step(2, "W", 10)),
        commit("b", behind, step(2, "E", 30)),
        events.VehicleStopped("s", 15, Position("a")),
        events.VehicleResumed("r", 45, Position("a")),
        site=changed(CROSSING, zones=(Zone("booth", ("X",)),)),
    )
    assert (spent(report)["stopped"], spent(report)["empty"]) == (30, 20)
    assert (spent(report, "b")["waiting"], report.waiting) == (30, {"E": 30})
    zone = report.places[0]
    assert (zone.id, zone.visits, zone.use, zone.queue_seconds) == ("booth", 2, 0.35, 30)


def test_withdrawn_and_skipped_steps_are_not_driven():
    report = report_of(
        commit("a", step(1, "X", 0), step(2, "N", 10), step(3, "X", 20)),
        withdraw("a", 3),
        changed(reset("a", 1, 2), time=14),
        changed(reset("a", 2, 2, "W"), time=100),
    )
    assert spent(report) == {"empty": 14, "removed": 86, "charging": 7, "idle": 93}


def test_each_job_that_went_wrong_is_listed_with_its_cause():
    refusal = Rejection("unknown_node", "no node 'Z'", "", "e4")
    report = report_of(
        *(events.JobSubmitted(f"e{n}", 0, changed(JOB, id=f"j{n}")) for n in (1, 2, 3, 4, 5, 1)),
        status(1, "j1", "done", late=True, reason="lane_closed", detail="it was closed"),
        status(2, "j2", "failed", vehicle="b", reason="vehicle_removed"),
        status(3, "j3", "cancelled"),
        EventRejected("id", CROSSING.id, 4, refusal),
    )
    assert [(p.job, p.outcome, p.reason, p.detail) for p in report.problems] == [
        ("j1", "late", "lane_closed", "it was closed"),
        ("j2", "failed", "vehicle_removed", None),
        ("j4", "rejected", "unknown_node", "no node 'Z'"),
    ]
    assert (report.jobs.submitted, report.jobs.cancelled, report.jobs.open) == (5, 1, 1)


def test_an_intervention_is_listed_once_with_who_sent_it_and_how_long_it_lasted():
    fold = Fold(CROSSING)
    closure = events.LaneClosed("c", 10, LaneEnds("X", "N", reason="a spill"), source="plc")
    fold.take_event(closure, 10, "Anna")
    fold.take_event(closure, 11, "Ben")
    fold.take_event(events.LaneOpened("stale", 5, LaneEnds("X", "N")), 12)
    fold.take_event(events.VehicleOffDuty("typo", 13, VehicleName("z")), 13)
    fold.take([], [EventRejected("id", "", 13, Rejection("unknown_vehicle", "no z", "", "typo"))])
    fold.take_event(events.LaneOpened("o", 70, LaneEnds("N", "X")), 70)
    assert [msgspec.structs.astuple(each)[1:] for each in fold.report().incidents] == [
        ("lane.opened", "X - N", None, None, None, None, "a newer event had come first"),
        ("lane.closed", "X - N", "plc", "Anna", "a spill", 60, None),
        ("vehicle.off_duty", "z", None, None, None, None, "no z"),
        ("lane.opened", "N - X", None, None, None, None, None),
    ]


@pytest.mark.parametrize(
    ("news", "silences"),
    [
        ([], [(70, None)]),
        ([events.VehicleReported("r", 20, Report("a", 1))], [(92, None)]),
        ([events.VehicleReported("r", 150, Report("a", 4))], [(70, 80)]),
        ([events.VehicleReported("r", 67, Report("a", 4))], []),
        ([events.VehicleReported("r", 5, Report("a", 0, 0, delay=100))], [(165, None)]),
        ([events.VehicleStopped("s", 15, Position("a"))], []),
        ([changed(reset("a", 0, 4), time=100)], [(70, 30)]),
    ],
)
def test_a_vehicle_with_work_that_does_not_report_is_listed_as_silent(news, silences):
    report = report_of(HAUL, *news, site=changed(CROSSING, progress="reports"))
    listed = [each for each in report.incidents if each.type == "silence"]
    assert [(each.time, each.seconds) for each in listed] == silences


@pytest.mark.parametrize("seed", [1, 2])
def test_the_silences_listed_are_those_for_which_the_scheduler_stopped_a_vehicle(seed):
    floor, stopped_at = Floor(changed(load_site(HALL), progress="reports")), {}
    fold, mute = Fold(floor.site, 0), floor.site.vehicles[seed].id
    for second in range(300):
        floor.until(second)
        sent = [
            floor.event("vehicle.reported", {"vehicle": name, "seq": reached})
            for name in (vehicle.id for vehicle in floor.site.vehicles)
            for reached in [sum(step.arrive <= second for step in floor.committed[name])]
            if name != mute or second < 20
        ]
        if second == 0:
            sent.append(floor.event("job.submitted", job("j", "Dock:5 Press:5", eligible=[mute])))
        fold.take([], floor.messages)
        floor.messages.clear()
        fold.take(sent, [])
        floor.step(sent)
        stopped_at = {v.id: second for v in floor.fleet.vehicles if v.silent} | stopped_at
    listed = {each.subject: each.time for each in fold.report().incidents}
    assert list(listed) == [mute]
    assert listed == pytest.approx(stopped_at, abs=1)


def test_vehicles_and_nodes_that_the_site_file_no_longer_has_are_still_counted():
    report = report_of(commit("gone", step(7, "Annex", 10), step(8, "X", 20, job="j", service=5)))
    assert (spent(report, "gone")["empty"], spent(report, "gone")["serving"]) == (20, 5)


@pytest.mark.parametrize(
    ("progress", "late_reports", "slots"),
    [("reports", 0, None), ("reports", 0.02, None), ("timetable", 0, None), ("reports", 0, 3)],
)
def test_it_agrees_with_the_simulator_on_a_disrupted_shift(
    monkeypatch, progress, late_reports, slots
):
    site, watch = load_site(HALL), Stopwatch(monkeypatch)
    fleet = tuple(msgspec.structs.replace(own, slots=slots) for own in site.vehicles)
    site = changed(site, progress=progress, vehicles=fleet)
    radio = Radio(late_reports, 1)
    simulation, batches = run_shift(site, 30, mishaps=8, meddling=6, radio=radio)
    summary, fold = simulation.summary(), Fold(site, 0)
    for _, sent, published in batches:
        fold.take(sent, published)
    report = msgspec.to_builtins(fold.report(simulation.now))
    assert counts_in(report) == counts_of(summary)
    assert all(watch.seconds.values())
    assert "silence" not in {each["type"] for each in report["incidents"]}
    # A late report leaves a step to be assumed, and `timetable` has slow moves told as delays.
    tolerance = 0.05 if late_reports or progress == "timetable" else 0.005
    assert seconds_in(report) == pytest.approx(watch.seconds, rel=tolerance)
    assert report["jobs"]["response"]["mean"] == pytest.approx(
        watch.mean_response(report), rel=0.01
    )
    for vehicle in report["vehicles"]:
        assert sum(vehicle["seconds"].values()) == pytest.approx(simulation.now, abs=0.01)
