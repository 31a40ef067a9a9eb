"""The one-file page, opened from disk."""

import pytest
from playwright.sync_api import expect

from comsat.model.instance import Instance
from comsat.model.job import Job, Task
from comsat.model.plan import Step
from comsat_daemon.view import standalone_page
from tests.support.browser import centre_of, until
from tests.support.outcomes import corridor

JOB = "</script><!--<img src=x onerror=alert(1)> $data Ö"
INSTANCE = Instance(corridor(), (Job(JOB, (Task("drop", "B", 30, latest=260),)),))
STEPS = [
    Step(1, "A", 10, 110),
    Step(2, "B", 120, 220, JOB, "drop", 30),
    Step(3, "A", 250, 350),
    Step(4, "D", 350, 450),
    Step(5, "A", 750, 850),
    Step(6, "D", 850, 950),
]


@pytest.fixture
def show(page, tmp_path):
    def show(vehicles, **more):
        file = tmp_path / "plan.html"
        file.write_text(standalone_page(INSTANCE, vehicles, **more), encoding="utf-8")
        page.goto(file.as_uri())

    return show


def test_the_slider_moves_through_the_plan(page, show):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    show({"agv": STEPS}, seconds=0.025, iterations={"router": 7})
    page.locator("#timeline-scroll").click(position={"x": 30, "y": 30})
    for time, doing, charge, job in [
        (5, "idle at D", "100%", "scheduled"),
        (60, "driving from D to A", "95%", "scheduled"),
        (115, "waiting at A until 00:02:00", "90%", "scheduled"),
        (230, f"serving {JOB} drop at B", "80%", "started"),
        (550, "charging at D", "80%", "done"),
        (700, "idle at D", "100%", "done"),
        (170, "driving from A to B", "85%", "scheduled"),
    ]:
        page.locator("#slider").fill(str(time))
        expect(page.locator("#details")).to_contain_text(f"{doing}Charge{charge}")
        row = [JOB, job, "00:04:20", "00:03:40", "to B", "agv"]
        expect(page.locator("#jobs .job > *")).to_have_text(row)
    expect(page.locator("#solver-panel")).to_contain_text("25 ms")
    expect(page.locator("#iterations td")).to_have_text(["7", "0", "0", "0", "0"])
    assert requests == [page.url]


def test_the_timeline_shows_the_activities_in_their_order(page, show):
    show({"agv": STEPS})
    order = ["waiting", "serving", "charging"]
    until(page, lambda: centre_of(page, "charging", "#timeline"))
    assert sorted(order, key=lambda activity: centre_of(page, activity, "#timeline")) == order


def test_playing_runs_to_the_end(page, show):
    show({"agv": STEPS})
    page.locator("#pace").select_option("1000")
    page.locator("#play").click()
    expect(page.locator("#clock")).to_have_text("00:15:50")
    expect(page.locator("#play")).to_have_text("Play")


def test_the_map_pans_zooms_and_selects(page, show):
    show({"agv": STEPS})
    page.locator("#slider").fill("115")
    x, y = until(page, lambda: centre_of(page, "waiting"))
    box = page.locator("#map").bounding_box()

    def shows_vehicle_at(*place):
        return until(page, lambda: centre_of(page, "waiting") == pytest.approx(place, abs=2))

    page.mouse.move(box["x"] + 50, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + 150, box["y"] + 80)
    page.mouse.up()
    assert shows_vehicle_at(x + 100, y + 30)
    page.locator("#zoom-in").click()
    assert shows_vehicle_at(x + 160, y + 48)
    page.locator("#zoom-fit").click()
    assert shows_vehicle_at(x, y)
    page.locator("#map").click(position={"x": x, "y": y})
    expect(page.locator("#details-title")).to_have_text("Vehicle agv")
    page.locator("#jobs .job").click()
    expect(page.locator("#details-title")).to_have_text(f"Job {JOB}")
    page.keyboard.press("Escape")
    expect(page.locator("#details")).to_be_hidden()


def test_without_a_plan_it_shows_the_site_and_the_warning(page, show):
    show({}, warning="No plan: <b>range</b>")
    expect(page.locator("#notice")).to_have_text("No plan: <b>range</b>")
    expect(page.locator("#jobs .status")).to_have_text(["pending"])
    assert until(page, lambda: centre_of(page, "idle"))
