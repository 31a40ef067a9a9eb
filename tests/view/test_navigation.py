"""Finding one's way round the page: by keyboard, on a zoomed map, and on a phone."""

from collections import Counter

import pytest
from playwright.sync_api import expect

from comsat.model.events import LaneClosed, LaneEnds, Position, VehicleStopped
from comsat_daemon.demo.shift import example_plant
from tests.support.browser import texts_on, until
from tests.support.console import START, TOKEN, job_row, opened, press, select_vehicle, unlock


def test_vehicles_are_selected_by_keyboard(page):
    with opened(page):
        title = page.locator("#details-title")
        page.locator("#enlarge").focus()
        page.keyboard.press("Tab")
        for key, name in ("ArrowDown", "far"), ("ArrowDown", "near"), ("ArrowUp", "far"):
            page.keyboard.press(key)
            expect(title).to_have_text(f"Vehicle {name}")
        expect(page.get_by_role("option", name="far", selected=True)).to_have_count(1)
        page.locator("#vehicle-search").press_sequentially("ne\n")
        expect(title).to_have_text("Vehicle near")


def test_the_map_follows_the_selected_vehicle_until_it_is_dragged(page):
    with opened(page) as plant:
        plant.submit("crate", "Pack", eligible=("near",))
        expect(job_row(page, "crate").locator(".vehicle")).to_have_text("near")
        details = select_vehicle(page, "near")
        for _ in range(4):
            page.locator("#zoom-in").click()
        for seconds in 5, 18, 35:
            plant.move_to(page, seconds)
            expect(details).to_contain_text("driving")
            assert until(page, lambda: "near" in texts_on(page, "#map-fleet"))
        for _ in range(20):
            page.locator("#map").press("ArrowUp")
        assert until(page, lambda: "near" not in texts_on(page, "#map-fleet"))


@pytest.mark.parametrize(("width", "stations"), [(1280, 18), (390, 9)])
def test_the_demo_s_stations_keep_their_names_on_a_map_that_is_short_of_room(page, width, stations):
    site = example_plant()
    ends = Counter(end for lane in site.lanes for end in (lane.source, lane.target))
    places = {n.id for n in site.nodes if ends[n.id] == 1 and not (n.parking or n.charger)}
    page.set_viewport_size({"width": width, "height": 720})
    with opened(page, site) as plant:
        plant.send(VehicleStopped, Position("tug1"))
        door = "the door Fire door is out of order: stuck"
        plant.send(LaneClosed, LaneEnds("M5", "M6", reason=door))
        expect(page.locator(".banner strong").last).to_have_text("Fire door is out of order:")
        page.wait_for_timeout(500)  # the map is drawn again once its size has settled
        assert len(places.intersection(texts_on(page, "#map-floor"))) >= stations


def test_a_phone_shows_whole_lines_and_never_scrolls_sideways(page):
    page.set_viewport_size({"width": 390, "height": 844})
    with opened(page, api_token=TOKEN, gateway_resets=True) as plant:
        unlock(page)
        plant.submit("production-order-2030-07-01-0017", "Press", "Pack", latest=START + 90_000)
        plant.send(VehicleStopped, Position("near", reason="drive motor fault"))
        plant.send(LaneClosed, LaneEnds("Press", "Pack"))
        expect(page.locator(".banner")).to_have_count(2)
        select_vehicle(page, "near")
        press(page, "New job…")
        badge, name = (page.locator(part).bounding_box() for part in ("#link", "#site-name"))
        assert badge["y"] < name["y"] + name["height"]
        for words in page.locator(".banner .words").all():
            assert words.bounding_box()["width"] > 200
        for part in page.locator("html, header, .panel:visible, dialog").all():
            assert part.evaluate("(it) => it.scrollWidth <= it.clientWidth"), part
