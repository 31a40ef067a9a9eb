import re
import signal
import socket
import time
import urllib.request
from contextlib import suppress

import httpx
import pytest
from typer import Typer
from typer.testing import CliRunner

from comsat import Scheduler
from comsat.model.events import JobSubmitted
from comsat.model.messages import SolveFinished
from comsat_adapters.formats import site_warnings
from comsat_daemon.cli import demo
from comsat_daemon.demo.shift import early_shift, example_plant, plan_shift
from tests.support.commands import HALL
from tests.support.demo import started

SHORT = "--shift", "3"
ANY_PORT = "--http", "127.0.0.1:0"


def finish(process):
    told, summary = process.stderr.read(), process.stdout.read()
    assert process.wait() == 0, told + summary
    return told, summary


@pytest.fixture(scope="module")
def short_demo():
    with started(*SHORT, *ANY_PORT, "--seconds", "0") as (process, _):
        return finish(process)


def test_the_demo_tells_its_story_and_ends_with_a_clean_summary(short_demo):
    told, summary = short_demo
    assert re.search(r"rush-order is rejected \(window\): .*\d", told)
    for words in ("held up", "off duty", "is closed", "breaks down", "off the floor", "is put at"):
        assert words in told
    jobs = re.search(r"(\d+) submitted: (\d+) on time, (\d+) late, 1 rejected", summary)
    submitted, on_time, late = map(int, jobs.groups())
    lost_loads = told.count("has failed (vehicle_removed)")
    assert submitted - 1 - lost_loads == on_time + late > 5
    assert "Broken rules  none" in summary


def test_a_machine_that_freezes_changes_nothing_but_the_solve_times(short_demo):
    def untimed(summary):
        return re.sub(r"; median.*", "", summary)

    with started(*SHORT, *ANY_PORT, "--seconds", "2") as (process, _):
        process.stderr.readline()
        process.send_signal(signal.SIGSTOP)
        time.sleep(1)  # minutes of plant time
        process.send_signal(signal.SIGCONT)
        assert untimed(finish(process)[1]) == untimed(short_demo[1])


def test_it_serves_another_site_on_a_free_port_and_sums_up_when_interrupted():
    with socket.socket() as squatter:
        with suppress(OSError):  # then something else has the port, which does as well
            squatter.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            squatter.bind(("127.0.0.1", 8080))
            squatter.listen()
        with started("--site", HALL) as (process, url):
            assert not url.endswith(":8080")
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as page:
                assert page.headers.get_content_type() == "text/html"
            process.send_signal(signal.SIGINT)
            assert "hall, 3 vehicles, interrupted after" in finish(process)[1]


def test_a_broken_rule_is_named_and_exits_1(monkeypatch):
    monkeypatch.setattr(demo, "battery_drift", lambda site, _: {v.id: 50 for v in site.vehicles})
    monkeypatch.setattr(demo, "configure_logging", lambda *_: None)
    app = Typer()
    app.command()(demo.command)
    result = CliRunner().invoke(app, [*SHORT, *ANY_PORT, "--seconds", "0"])
    assert result.exit_code == 1
    assert re.search(r"Broken rules  flat_battery at time .* runs flat", result.stdout)


def test_the_example_plant_is_sound_and_has_shared_chargers_a_door_and_two_kinds_of_body():
    site = example_plant()
    assert site_warnings(site) == []
    assert 0 < sum(node.charger for node in site.nodes) < len(site.vehicles)
    assert site.has_bodies
    assert [zone.device for zone in site.zones] == [None, "door"]
    assert len({(vehicle.type, vehicle.speed) for vehicle in site.vehicles}) == 2


def test_the_rush_needs_z3_and_the_clauses_that_it_has_kept():
    site = example_plant()
    start = early_shift(site)
    script = plan_shift(site, 1200, 0.8, 1, start).script
    jobs = [cue for cue in script if isinstance(cue, JobSubmitted)]
    scheduler = Scheduler(site)
    outcomes = (scheduler.step(job.time, [job]) for job in jobs if job.time < start + 300)
    solves = (m.data for each in outcomes for m in each.messages if isinstance(m, SolveFinished))
    assert any(solve.z3.checks and solve.clauses.reused for solve in solves)


def test_the_view_is_given_the_token_and_what_it_sends_is_acted_out():
    with (
        started(*ANY_PORT) as (process, url),
        httpx.Client(base_url=url, trust_env=False) as client,
    ):
        assert client.get("/view/access", headers={"Host": "a.example"}).json()["token"] is None
        client.headers["Authorization"] = f"Bearer {client.get('/view/access').json()['token']}"
        for kind, data, line in (
            ("vehicle.stopped", {"vehicle": "tug1"}, "tug1 breaks down"),
            ("vehicle.stopped", {"vehicle": "tug99"}, "is refused (unknown_vehicle)"),
            ("vehicle.removed", {"vehicle": "tug1"}, "tug1 is taken off the floor"),
            ("vehicle.placed", {"vehicle": "tug1", "node": "Park9"}, "tug1 is put at"),
        ):
            event = {"id": line, "type": kind, "data": data}
            assert client.post("/api/sites/gearbox-works/events", json=event).status_code == 202
            assert any(line in told for told in iter(process.stderr.readline, ""))
        process.send_signal(signal.SIGINT)
        assert "Broken rules  none" in finish(process)[1]
