from itertools import islice

from msgspec.structs import replace

from comsat import Job, Scheduler, Task
from comsat.horizon.replay import replay
from comsat.model.events import JobSubmitted
from comsat.model.messages import JobStatus
from comsat_daemon.cli.status import lines_of
from tests.support.outcomes import corridor


def test_stations_go_by_name_and_due_and_eta_are_of_one_task():
    names = {"D": ("Bay",), "A": ("Goods in",), "B": ()}
    site = corridor()
    site = replace(site, nodes=tuple(replace(node, names=names[node.id]) for node in site.nodes))
    scheduler = Scheduler(site)
    job = Job("j", (Task("pick", "A", latest=150), Task("drop", "B")))
    scheduler.step(0, [JobSubmitted("e", 0, job)])
    *_, vehicle, _, _, row = lines_of(site, scheduler.recap(0), 0)
    assert "  Bay  " in vehicle
    *way, due, eta = row.split()[4:]
    assert (way, due) == (["Goods", "in", "B"], "150")
    assert 100 <= float(eta) <= 150


def test_a_vehicle_is_listed_with_each_job_that_it_carries():
    site = corridor()
    site = replace(site, vehicles=(replace(site.vehicles[0], slots=2),))
    scheduler = Scheduler(site)
    tasks = Task("pick", "A", service=5), Task("drop", "B")
    events = [JobSubmitted(name, 0, Job(name, tasks)) for name in ("bolts", "cans")]
    outcomes = replay(scheduler, events)
    statuses = (m for outcome in outcomes for m in outcome.messages if isinstance(m, JobStatus))
    *_, second = islice((each for each in statuses if each.data.status == "started"), 2)
    vehicle = list(lines_of(site, scheduler.recap(second.time), second.time))[3]
    assert vehicle.endswith(("  bolts, cans", "  cans, bolts"))
