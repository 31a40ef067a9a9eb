"""Delays, stops, closures, low charge, reports and outages."""

import pytest

from comsat.model.messages import PlanRevised, SolveFinished, StepsWithdrawn
from tests.horizon.floor import Floor, plant

LINE = "P-A:10 A-B:10 B-C:10 C-D:10"
LOOP = "P-A:5 Q-A:5 A-B:10 B-C:10 C-D:10 A-E:20 E-D:20 D-S:5 D-T:5"


def test_a_delay_on_a_lane_lengthens_the_move_and_may_make_the_job_late():
    floor = Floor(plant(LINE, "R1@P"))
    floor.submit("a", "A:0 D:5:0-50")
    floor.until(15).send("vehicle.reported", vehicle="R1", delay=30)
    assert (floor.forecast["R1"][1].depart, floor.forecast["R1"][1].arrive) == (11, 51)
    assert (floor.status["a"].late, floor.status["a"].slack) == (True, -21)


def test_delays_that_overlap_count_once():
    floor = Floor(plant(LINE, "R1@P"))
    floor.submit("a", "A:20 B:0")
    floor.until(15).send("vehicle.reported", vehicle="R1", delay=30)
    floor.until(25).send("vehicle.reported", vehicle="R1", delay=30)
    assert floor.start_of("a", "t2") == 41 + 40


def test_a_delayed_vehicle_hands_over_a_job_that_it_would_miss():
    floor = Floor(plant(LOOP, "R1@P R2@Q"))
    owner = floor.submit("a", "S:5:200-210").vehicle
    floor.until(100).send("vehicle.reported", vehicle=owner, delay=300)
    assert floor.status["a"].vehicle != owner
    assert not floor.finish().status["a"].late


def test_traffic_goes_round_a_stopped_vehicle():
    floor = Floor(plant(LOOP, "R1@P R2@Q"))
    floor.submit("a", "B:100 S:5", eligible=["R1"])
    floor.submit("b", "T:5:200-220", eligible=["R2"])
    floor.until(30).send("vehicle.stopped", vehicle="R1")
    floor.finish()
    assert floor.path("R2") == "A E D T D E A Q"
    assert (floor.status["b"].status, floor.status["b"].late) == ("done", False)
    assert (floor.status["a"].status, floor.status["a"].reason) == ("started", "vehicle_stopped")
    floor.send("vehicle.resumed", vehicle="R1")
    floor.finish().audit()


def test_a_step_that_may_have_been_begun_is_held_and_not_withdrawn():
    floor = Floor(plant(LINE, "R1@P"))
    floor.submit("a", "D:5")
    floor.until(15).send("vehicle.stopped", vehicle="R1")
    assert [(step.seq, step.held) for step in floor.forecast["R1"]] == [(1, False), (2, True)]
    assert [withdrawal.from_seq for withdrawal in floor.of(StepsWithdrawn)] == [3]
    floor.until(100).send("vehicle.resumed", vehicle="R1")
    assert floor.forecast["R1"][1].arrive == 106


def test_a_step_committed_early_is_withdrawn_with_the_step_that_waited_for_it():
    floor = Floor(plant("P-A:5 Q-A:60 A-B:5", "R1@P R2@Q"))
    floor.submit("a", "A:55", eligible=["R1"])
    floor.submit("b", "B:5:71-200", eligible=["R2"])
    assert [step.depart for step in floor.committed["R1"]] == [1, 61]
    floor.send("vehicle.stopped", vehicle="R2", seq=0, begun=0)
    assert (len(floor.committed["R1"]), len(floor.committed["R2"])) == (1, 0)


def test_a_window_holds_for_a_load_that_is_replanned_after_a_restart():
    floor = Floor(plant(LINE, "R1@P"))
    floor.submit("a", "A:0 B:30:40-41 D:5:300-310")
    floor.until(5).restart()
    floor.send("vehicle.reported", vehicle="R1", delay=60)
    assert floor.start_of("a", "t3") == 300


def test_a_vehicle_that_stops_behind_its_timetable_blocks_where_it_really_is():
    floor = Floor(plant(LOOP, "R1@P R2@Q"))
    floor.submit("a", "S:5", eligible=["R1"])
    floor.until(38).send("vehicle.stopped", vehicle="R1", seq=2, begun=2)
    assert floor.path("R1") == "A B"
    assert floor.submit("b", "B:5", eligible=["R2"]).reason == "vehicle_stopped"


def test_a_load_that_is_cut_off_waits_for_the_lane():
    floor = Floor(plant(LINE, "R1@P"))
    floor.submit("a", "A:30 D:5")
    floor.until(15).send("lane.closed", {"from": "C", "to": "D"})
    assert floor.finish().status["a"].reason == "lane_closed"
    floor.until(500).send("lane.opened", {"from": "C", "to": "D"})
    floor.finish().audit()
    assert floor.start_of("a", "t2") > 500


def test_a_detour_beyond_the_range_is_not_taken():
    floor = Floor(plant("P-A:10 A-B:10 A-X:50 X-B:50", "R1@P:60:1"))
    floor.submit("a", "A:30 B:5")
    floor.until(15).send("lane.closed", {"from": "A", "to": "B"})
    assert (floor.finish().path("R1"), floor.status["a"].reason) == ("A", "lane_closed")


def test_a_vehicle_short_of_range_delivers_goes_home_and_says_so():
    floor = Floor(plant(LINE, "R1@P:100:1"))
    floor.submit("a", "A:30 D:5")
    floor.submit("b", "C:5:0-900")
    floor.until(15).send("vehicle.reported", vehicle="R1", charge=0.67)
    assert floor.status["a"].reason == "out_of_range"
    floor.finish().audit()
    assert floor.path("R1") == "A B C D C B A P A B C B A P"


def test_a_report_that_agrees_with_the_plan_costs_no_revision():
    floor = Floor(plant(LINE, "R1@P", progress="reports"))
    floor.submit("a", "D:5")
    said = floor.until(11.2).send("vehicle.reported", vehicle="R1", seq=1, charge=0.998)
    assert not [message for message in said if isinstance(message, PlanRevised | SolveFinished)]


def test_a_late_arrival_shifts_the_plan_and_a_stale_report_does_not():
    floor = Floor(plant(LINE, "R1@P", progress="reports"))
    floor.submit("a", "D:5")
    floor.until(11).send("vehicle.reported", vehicle="R1", seq=1)
    floor.until(28).send("vehicle.reported", vehicle="R1", seq=2)
    floor.until(35).send("vehicle.reported", vehicle="R1", seq=1)
    assert floor.start_of("a", "t1") == 48
    assert floor.status["a"].status == "scheduled"


def test_after_an_outage_the_plan_resumes_from_the_last_committed_step():
    floor = Floor(plant(LINE, "R1@P"))
    floor.submit("a", "D:5:0-100")
    floor.until(5).now = 200
    floor.promises_excused = True
    floor.restart()
    assert [step.depart for step in floor.forecast["R1"][:3]] == [1, 11, 201]
    assert floor.status["a"].late
    assert floor.of(SolveFinished)[-1].trigger == "outage"
    floor.finish().audit()


def test_no_vehicle_counts_as_silent_while_the_scheduler_was_not_listening():
    floor = Floor(plant(LINE, "R1@P", progress="reports"))
    floor.submit("a", "D:5")
    floor.now, floor.promises_excused = 200, True
    floor.restart()
    assert floor.fleet.vehicles[0].activity != "stopped"
    assert floor.until(261).fleet.vehicles[0].activity == "stopped"


def test_a_clock_that_steps_back_does_no_harm():
    floor = Floor(plant(LINE, "R1@P"))
    floor.until(1000).submit("a", "A:5")
    floor.now = 10
    floor.submit("b", "B:5")
    floor.finish().audit()
    assert min(step.depart for step in floor.forecast["R1"]) > 1000


def test_a_job_waits_for_a_vehicle_that_is_paused_beyond_the_window():
    floor = Floor(plant(LINE, "R1@P"))
    floor.send("vehicle.reported", vehicle="R1", delay=3000)
    floor.submit("a", "A:5")
    floor.finish().audit()
    assert floor.start_of("a", "t1") == 3010
    assert len(floor.of(SolveFinished)) < 20


def test_a_vehicle_at_home_below_its_reserve_charges_before_it_steps_aside():
    floor = Floor(plant("P-A:10 A-B:40 Q-A:10 A-S:5", "R1@P:1000:1 R2@Q"))
    floor.submit("a", "B:40", eligible=["R1"])
    floor.until(60).send("vehicle.reported", vehicle="R1", charge=0.03)
    floor.until(145).submit("b", "P:5:170-200", eligible=["R2"])
    floor.finish().audit()
    assert floor.forecast["R1"][4].depart >= 141 + 20


def test_a_vehicle_that_would_run_flat_is_held_until_it_has_more_charge():
    floor = Floor(plant(LINE, "R1@P:100:1"))
    floor.submit("a", "A:30 D:5")
    floor.until(15).send("vehicle.reported", vehicle="R1", charge=0.1)
    assert (floor.finish().path("R1"), floor.status["a"].reason) == ("A", "out_of_range")
    floor.until(500).send("vehicle.reported", vehicle="R1", charge=1)
    floor.finish().audit()


@pytest.mark.parametrize("progress", ["timetable", "reports"])
@pytest.mark.parametrize("fields", [("begun",), ("seq", "begun"), ("seq",)])
def test_periodic_reports_from_a_punctual_vehicle_move_nothing(progress, fields):
    floor = Floor(plant(LINE, "R1@P", progress=progress))
    floor.submit("a", "B:60:0-22")
    planned = list(floor.forecast["R1"])
    for now in range(2, 110, 7):
        steps = floor.until(now).committed["R1"]
        position = {
            "seq": sum(step.arrive <= now for step in steps),
            "begun": sum(step.depart < now for step in steps),
        }
        floor.send("vehicle.reported", vehicle="R1", **{key: position[key] for key in fields})
    assert floor.forecast["R1"] == planned


def test_a_job_that_the_timetable_took_for_done_is_still_driven_after_a_stop():
    floor = Floor(plant(LINE, "R1@P"))
    floor.submit("a", "B:0")
    floor.until(25).send("vehicle.stopped", vehicle="R1", seq=0, begun=0)
    floor.until(60).send("vehicle.resumed", vehicle="R1")
    floor.finish().audit()
    assert floor.start_of("a", "t1") == 80


def test_a_job_made_late_by_a_closure_says_so():
    floor = Floor(plant(LINE, "R1@P"))
    floor.send("lane.closed", {"from": "B", "to": "C"})
    floor.submit("a", "D:5:0-100")
    floor.until(300).send("lane.opened", {"from": "B", "to": "C"})
    assert (floor.finish().status["a"].late, floor.status["a"].reason) == (True, "lane_closed")


def test_a_held_job_is_late_only_once_resuming_would_no_longer_help():
    floor = Floor(plant(LINE, "R1@P"))
    floor.submit("a", "A:0 D:5:0-300")
    floor.until(15).send("vehicle.stopped", vehicle="R1")  # 26 s of driving from D
    floor.until(200).restart()
    state = floor.until(274).status["a"]
    assert (state.late, state.eta, state.reason) == (False, None, "vehicle_stopped")
    state = floor.until(275).status["a"]
    assert (state.late, state.eta, state.reason) == (True, None, "vehicle_stopped")


def test_a_load_behind_a_closed_lane_is_late_only_once_opening_it_would_no_longer_help():
    floor = Floor(plant(LINE, "R1@P"))
    floor.submit("a", "A:20 D:5:0-300")
    floor.until(15).send("lane.closed", {"from": "C", "to": "D"})
    assert (floor.until(250).status["a"].late, floor.status["a"].reason) == (False, "lane_closed")
    assert floor.until(300).status["a"].late


def test_a_stop_does_not_make_a_late_job_punctual():
    floor = Floor(plant(LINE, "R1@P"))
    floor.submit("a", "A:0 D:5:0-100")
    floor.until(15).send("vehicle.reported", vehicle="R1", delay=200)
    floor.until(20).send("vehicle.stopped", vehicle="R1")
    assert (floor.status["a"].late, floor.status["a"].eta) == (True, None)


def test_a_job_made_late_by_a_stop_no_longer_says_that_its_vehicle_is_stopped():
    floor = Floor(plant(LINE, "R1@P"))
    floor.submit("a", "A:0 D:5:0-100")
    floor.until(15).send("vehicle.stopped", vehicle="R1")
    floor.until(100).send("vehicle.resumed", vehicle="R1")
    state = floor.finish().status["a"]
    assert (state.late, state.reason) == (True, "vehicle_stopped")
    assert state.detail == "R1 was 26 s late at D, where it was due by 100, because R1 was stopped"


@pytest.mark.parametrize("is_one_removed", [False, True])
def test_a_job_behind_a_flat_vehicle_blames_no_closure_and_no_removed_vehicle(is_one_removed):
    floor = Floor(plant(LINE + " Q-A:10 R-P:5", "R1@P:100:1 R2@Q R3@R"))
    if is_one_removed:
        floor.send("vehicle.removed", vehicle="R3")
        floor.send("vehicle.stopped", vehicle="R3")
    floor.submit("a", "B:30 D:5", eligible=["R1"])
    floor.submit("b", "Q:40 D:5", eligible=["R2"])
    floor.until(25).send("vehicle.reported", vehicle="R1", charge=0.05)
    state = floor.finish().status["b"]
    assert state.reason == "vehicle_stopped"
    assert state.detail == "R2 waits while a vehicle ahead is short of charge"


def test_a_vehicle_whose_depot_is_on_a_stopped_vehicles_way_goes_on_working():
    floor = Floor(plant("P-A:10 A-B:10 B-C:10 B-S:5 B-T:5", "R1@P R2@B"))
    floor.submit("a", "A:60 C:5", eligible=["R1"])
    floor.until(20).send("vehicle.stopped", vehicle="R1")
    floor.submit("b", "T:5:0-100", eligible=["R2"])
    assert (floor.finish().status["b"].status, floor.path("R2")) == ("done", "T B")
    floor.until(500).send("vehicle.resumed", vehicle="R1")
    floor.finish().audit()


def test_a_task_that_is_served_early_lets_the_vehicle_go_on():
    floor = Floor(plant(LINE, "R1@P"))
    floor.submit("a", "A:300 B:5")
    floor.until(30).send("vehicle.reported", vehicle="R1", seq=1, begun=1, served=1)
    floor.restart()
    assert floor.start_of("a", "t2") == 41
    assert floor.forecast["R1"][0].service == 300


def test_a_vehicle_that_reports_served_ends_its_tasks_only_so():
    floor = Floor(plant(LINE, "R1@P", progress="reports"))
    floor.submit("a", "A:5")
    floor.until(11).send("vehicle.reported", vehicle="R1", seq=1, begun=1, served=0)
    assert floor.until(40).status["a"].status == "started"
    floor.send("vehicle.reported", vehicle="R1", seq=1, begun=1, served=1)
    assert floor.status["a"].status == "done"
