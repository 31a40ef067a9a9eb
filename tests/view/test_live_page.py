"""The live page, in situations that are set up with made-to-order outcomes and a held clock."""

import re

import pytest
from anyio.from_thread import start_blocking_portal
from msgspec.structs import replace
from playwright.sync_api import expect

from comsat.model.job import Job, Task
from comsat.model.messages import Reset, VehicleReset
from comsat.model.plan import Step
from comsat.model.site import Lane, Node, Site, Vehicle
from comsat_adapters.generate import generate_site
from comsat_daemon.runtime.http import serving
from comsat_daemon.view import LiveView
from tests.support.browser import area_of, centre_of, until
from tests.support.busy_plant import busy_plant
from tests.support.outcomes import corridor, outcome, revised, status

OUT = Step(1, "A", 0, 100), Step(2, "B", 120, 220)


class Served:
    """A view on a real server, in a thread of its own."""

    def __init__(self, portal):
        self.now = 0.0
        self.view = LiveView(lambda: self.now)
        self.call = portal.call

    def start(self, site, *messages, **state):
        self.call(self.view.site_started, site, outcome(self.now, *messages, site=site.id, **state))

    def step(self, *messages, **state):
        self.call(self.view.site_stepped, outcome(self.now, *messages, **state))


@pytest.fixture
def served(page):
    with start_blocking_portal() as portal:
        served = Served(portal)
        with portal.wrap_async_context_manager(serving("127.0.0.1:0", served.view.routes)) as url:
            page.goto(url)
            yield served
            page.close()


def select_vehicle(page):
    page.locator("#timeline-scroll").click(position={"x": 30, "y": 30})
    return page.locator("#details")


def test_a_standby_says_so_and_shows_the_sites_that_it_takes_over(page, served):
    expect(page.locator("#notice")).to_contain_text("standby")
    served.start(corridor("north"), status("up", "pending"))
    expect(page.locator("#site-name")).to_have_text("north")
    expect(page.locator("#notice")).to_be_hidden()
    expect(page.locator("#site-choice")).to_be_hidden()

    served.start(corridor("<b>south & co"), status("down", "pending"))
    page.locator("#site-choice").select_option(label="<b>south & co")
    expect(page.locator("#jobs .id")).to_have_text(["down"])
    page.reload()
    expect(page.locator("#jobs .id")).to_have_text(["down"])

    served.call(served.view.site_stopped, "<b>south & co")
    expect(page.locator("#notice")).to_contain_text("does not run “<b>south & co”")
    expect(page.locator("#link")).to_have_text("No site")


def test_a_stopped_vehicle_stays_on_its_lane_and_a_closed_lane_is_marked(page, served):
    served.now = 50
    served.start(corridor(), revised(1, *OUT), committed=1)
    details = select_vehicle(page)
    expect(details).to_contain_text("driving from D to A")
    assert centre_of(page, "stopped") is None
    quarter = page.locator("#map").bounding_box()["width"] / 4

    served.step(revised(1, Step(1, "A", 0, 0, held=True)), committed=1, activity="stopped")
    served.now = 500
    expect(page.locator("#clock")).to_have_text("00:08:20")
    expect(details).to_contain_text("stopped between D and A")
    assert centre_of(page, "stopped")[0] == pytest.approx(quarter, abs=25)

    served.step(revised(1, Step(1, "A", 450, 550)), committed=1, closed=(("A", "B"),))
    expect(details).to_contain_text("driving from D to A")
    assert centre_of(page, "stopped")[0] == pytest.approx(3 * quarter, abs=25)


@pytest.mark.parametrize(("progress", "committed"), [("timetable", 1), ("reports", 2)])
def test_a_vehicle_is_not_shown_beyond_its_orders_or_reports(page, served, progress, committed):
    served.start(corridor(progress=progress), revised(1, *OUT), committed=committed)
    served.now = 170
    expect(page.locator("#clock")).to_have_text("00:02:50")
    details = select_vehicle(page)
    expect(details).to_contain_text("waiting at A")
    served.step(node="A", reached=1, committed=2)
    expect(details).to_contain_text("driving from A to B")


def test_ten_thousand_open_jobs_are_counted_and_found_but_not_all_listed(page, served):
    jobs = [status(f"job{number}", "pending") for number in range(10_000)]
    late = status("urgent", "scheduled", True, vehicle="agv", slack=-42, reason="conflict")
    served.start(corridor(), *jobs, late)
    expect(page.locator("#totals")).to_contain_text("Open10,001")
    rows = page.locator("#jobs .job")
    expect(rows).to_have_count(100)
    expect(rows.first).to_have_text(re.compile(r"urgent.*late.*agv.*conflict"))
    page.locator("#search").fill("JOB9876")
    expect(page.locator("#jobs .id")).to_have_text(["job9876"])


def test_a_large_site_is_laid_out_and_then_followed(page, served):
    names = ["D", *map(str, range(1, 5000))]
    lanes = [Lane(name, names[index // 2], 5) for index, name in enumerate(names) if index]
    fleet = (Vehicle("agv", "D", 1000, 2),)
    site = Site(id="corridor", nodes=tuple(map(Node, names)), lanes=tuple(lanes), vehicles=fleet)
    served.start(site, status("first", "pending"))
    expect(page.locator("#map-note")).to_contain_text("estimated")
    served.step(status("second", "started"))
    expect(page.locator("#jobs .id")).to_have_text(["second", "first"])
    assert until(page, lambda: centre_of(page, "idle"))


def reset(time, reached, seq, node=None):
    return VehicleReset("id", "corridor", time, Reset("agv", reached, seq, node))


def test_a_removed_vehicle_leaves_the_map_and_goes_on_from_where_it_is_placed(page, served):
    served.now = 50
    served.start(corridor(), revised(1, *OUT), committed=2)
    details = select_vehicle(page)
    expect(details).to_contain_text("driving from D to A")

    served.step(reset(50, 0, 2), revised(3), reached=2, committed=2, activity="removed")
    served.now = 150
    expect(page.locator("#clock")).to_have_text("00:02:30")
    expect(details).to_contain_text("off the floor")
    expect(page.locator("#activities")).to_contain_text("removed1")
    assert [centre_of(page, colour) for colour in ("removed", "driving", "idle")] == [None] * 3

    onward = revised(3, Step(3, "A", 200, 300))
    served.step(reset(150, 2, 2, "B"), onward, node="B", reached=2, committed=3)
    for served.now, doing in ((170, "waiting at B"), (250, "driving from B to A")):
        expect(details).to_contain_text(doing)
    page.reload()
    expect(select_vehicle(page)).to_contain_text("driving from B to A")


def test_a_page_that_opens_after_a_restart_knows_who_is_off_the_floor(page, served):
    served.start(corridor(), activity="removed", reached=4, committed=4)
    expect(select_vehicle(page)).to_contain_text("off the floor")


def test_being_off_duty_and_the_reason_for_a_stop_are_shown_as_text(page, served):
    served.start(corridor(), activity="stopped", off_duty=True, reason="<b>bumper")
    details = select_vehicle(page)
    expect(details).to_contain_text("off duty")
    expect(details).to_contain_text("<b>bumper")


def test_a_thousand_vehicles_are_sorted_and_searched(page, served):
    site = generate_site(1000, seed=1)
    [recap] = busy_plant(site, 1, 0)
    served.now = recap.time + 10
    served.call(served.view.site_started, site, recap)
    page.reload()  # or its clock would glide there from 0
    expect(select_vehicle(page)).to_contain_text("Vehicle agv1000")
    page.locator("#timeline-scroll").click(position={"x": 30, "y": 45})
    expect(page.locator("#details-title")).to_have_text("Vehicle agv2")  # agv1 is idle
    page.locator("#vehicle-order").select_option("name")
    page.evaluate("new Promise(requestAnimationFrame)")
    select_vehicle(page)
    expect(page.locator("#details-title")).to_have_text("Vehicle agv1")
    for search, found in (("idle", 100), ("AGV777-job2", 1)):
        page.locator("#vehicle-search").fill(search)
        expect(page.locator("#vehicle-count")).to_have_text(f"{found} of 1,000")
    expect(select_vehicle(page)).to_contain_text("Vehicle agv777")


def test_from_afar_a_closed_lane_shows_above_the_vehicles_that_stand_there(page, served):
    site = generate_site(1000, seed=1)
    [recap] = busy_plant(site, 1, 0)
    lane = site.lanes[len(site.lanes) // 2]
    crowd = (replace(each, node=lane.source, activity="idle") for each in recap.fleet.vehicles)
    fleet = replace(recap.fleet, vehicles=(*crowd,), closed_lanes=((lane.source, lane.target),))
    served.now = recap.time
    served.call(served.view.site_started, site, replace(recap, messages=(), fleet=fleet))
    assert until(page, lambda: area_of(page, "stopped")) > 70


def test_a_wait_is_put_down_to_a_later_window_or_to_having_no_job(page, served):
    steps = (
        Step(1, "A", 0, 100),
        Step(2, "A", 300, 300, "j", "pick"),
        Step(3, "B", 300, 400, "j", "drop"),
    )
    job = Job("j", (Task("pick", "A"), Task("drop", "B", earliest=380)))
    served.now = 150
    recap = outcome(150, revised(1, *steps), status("j", "scheduled"), committed=1)
    served.call(served.view.site_started, corridor(), replace(recap, jobs=(job,)))
    details = select_vehicle(page)
    expect(details).to_contain_text(
        "for j, which may not start at B before 00:06:20, until 00:05:00"
    )
    served.step(revised(2, Step(2, "D", 210, 310)), status("j", "cancelled"), committed=1)
    expect(details).to_contain_text("waiting at A for new work, until 00:03:30")
