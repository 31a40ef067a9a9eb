"""Bodies, curves, floors, doors and lifts on the map."""

import pytest
from msgspec import convert
from playwright.sync_api import expect

from comsat import Instance, Site, Step
from comsat.model.events import LaneClosed, LaneEnds, LaneOpened
from comsat_daemon.view import standalone_page
from tests.support import bodies
from tests.support.browser import area_of, box_of, centre_of, texts_on, until
from tests.support.console import opened, select_vehicle

FORKLIFT = {"length": 4, "width": 1, "front": 3, "turn_rate": 9}
DOOR = {"id": "<b>gate", "lanes": [{"from": "B", "to": "C"}], "device": "door"}
LIFT = {"id": "hoist", "nodes": ["C", "D"], "device": "lift"}


@pytest.fixture
def play(page, tmp_path):
    """Opens a plan, and gives a function that shows a time of it."""

    def play(site, *steps):
        file = tmp_path / "plan.html"
        file.write_text(standalone_page(Instance(site, ()), {"R": steps}), encoding="utf-8")
        page.goto(file.as_uri())
        until(page, lambda: "R" in texts_on(page, "#map-fleet"))

        def show(time):
            page.locator("#slider").fill(str(time))
            expect(page.locator("#clock")).to_have_text(f"00:{time // 60:02}:{time % 60:02}")
            page.evaluate("new Promise(requestAnimationFrame)")

        return show

    return play


def test_a_body_turns_follows_its_curve_and_reverses_to_scale(page, play):
    document = bodies.document("A:0,0:0 B:20,10", "A=B", "R@A", FORKLIFT)
    document["lanes"][0] |= {"via": [[0, 10]], "length": 30}
    site = convert(document, Site)
    show = play(site, Step(1, "B", 10, 50, heading=0), Step(2, "A", 60, 100, heading=0))
    left, top, right, bottom = box_of(page, "lane", "#map-floor")
    scale = (right - left - 8) / 20  # the lane is 8 pixels wide
    origin = left + 4, top + 4 + 10 * scale
    assert bottom == pytest.approx(origin[1], abs=16)  # its end is under the depot's sign

    def body_at(time):
        """West, north, east and south, in metres."""
        show(time)
        boxes = [box_of(page, tone) for tone in ("driving", "idle", "waiting")]
        west, north, east, south = next(filter(None, boxes))
        xs, ys = (west, east), (north, south)
        return [(x - origin[0]) / scale for x in xs] + [(origin[1] - y) / scale for y in ys]

    assert body_at(5) == pytest.approx([-1, 3, 0.5, -0.5], abs=0.2)
    west, east, north, south = body_at(15)  # halfway through its turn
    assert (east, west) == pytest.approx((north, south), abs=0.2)
    assert body_at(25) == pytest.approx([-0.5, 0.5, 8, 4], abs=0.2)
    assert body_at(40) == pytest.approx([9, 13, 10.5, 9.5], abs=0.2)
    assert body_at(75) == pytest.approx([4, 8, 10.5, 9.5], abs=0.2)
    expect(select_vehicle(page, "R")).to_contain_text("reversing from B to A")


def building(**rules):
    nodes = "A:0,0@ground B:20,0@ground C:40,0@ground D:40,0@<i>attic E:0,0@<i>attic"
    return bodies.site(nodes, "A-B B-C C-D D-E", "R@A", zones=[DOOR, LIFT], **rules)


def hover(page, point):
    page.locator("#map").hover(position={"x": point[0], "y": point[1]})
    return page.locator("#tooltip")


def test_floors_stand_apart_under_their_names_and_devices_show_who_needs_them(page, play):
    steps = [
        Step(1, "B", 20, 40),
        Step(2, "C", 40, 60),
        Step(3, "D", 60, 70),
        Step(4, "E", 90, 150),
    ]
    show = play(building(), *steps)
    assert {"ground", "<i>attic", "<b>gate", "hoist"} <= set(texts_on(page, "#map-floor"))
    expect(page.locator("#map-legend .door, #map-legend .lift")).to_have_text(["door", "lift"])
    assert area_of(page, "waiting") == area_of(page, "serving") == 0
    show(35)
    _, top, _, bottom = box_of(page, "waiting")
    door = box_of(page, "waiting")[0] + 1, (top + bottom) / 2
    expect(hover(page, door)).to_have_text("door <b>gate: called for R")
    show(42)
    expect(hover(page, (door[0] + 1, door[1]))).to_have_text("door <b>gate: in use by R")
    show(61)
    below = centre_of(page, "driving")
    expect(select_vehicle(page, "R")).to_contain_text("riding from C to D")
    page.keyboard.press("Escape")
    show(64)
    assert centre_of(page, "driving") == pytest.approx(below, abs=1)
    show(66)
    assert centre_of(page, "driving")[1] > below[1] + 40


def test_a_door_that_is_out_of_order_says_so_until_its_lane_opens(page):
    with opened(page, building(timezone="Asia/Kolkata")) as plant:
        reason = "the door <b>gate is out of order: jammed"
        plant.send(LaneClosed, LaneEnds("B", "C", reason=reason, at_once=True))
        plant.send(LaneClosed, LaneEnds("C", "D", reason="inspection"))
        until(page, lambda: texts_on(page, "#map-fleet").count("out of order") == 1)
        page.get_by_text("The door <b>gate is out of order").click()
        expect(page.locator("#details")).to_contain_text("door <b>gate: out of order: jammed")
        expect(page.locator("#details")).to_contain_text("lift hoist: free")
        plant.send(LaneOpened, LaneEnds("B", "C"))
        until(page, lambda: "out of order" not in texts_on(page, "#map-fleet"))
