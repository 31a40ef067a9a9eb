"""An operator's everyday work at the live page."""

import re
from functools import partial

import httpx
import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

from comsat.model.events import (
    JobSubmitted,
    LaneClosed,
    LaneEnds,
    Position,
    Report,
    VehicleReported,
    VehicleStopped,
)
from comsat.model.job import Action, Job, Task
from comsat_adapters.formats import read_event
from comsat_adapters.generate import generate_site
from tests.support.console import (
    HTML,
    START,
    TOKEN,
    aisle,
    fill_in,
    opened,
    press,
    select_vehicle,
    told,
    unlock,
)


def break_down(page, plant):
    plant.send(
        JobSubmitted, Job(HTML, (Task("pick", "Press"), Task("drop", "Pack", latest=START + 600)))
    )
    row = page.locator("#jobs .job")
    expect(row.locator(".vehicle")).to_have_text("near")
    plant.send(VehicleStopped, Position("near", 0, 0, reason="<b>motor</b> fault"))
    banner = page.locator(".banner")
    expect(banner).to_contain_text("near is stopped at Gate: <b>motor</b> fault")
    expect(banner).to_contain_text("since 08:00:00Holds up 1 job: =<img")
    return row, banner


def test_a_broken_vehicle_is_removed_and_another_does_the_job_that_it_held_up(page):
    with opened(page, api_token=TOKEN, gateway_resets=True) as plant:
        row, banner = break_down(page, plant)
        expect(row.locator(".way")).to_have_text("Press → Pack")
        expect(row.locator(".due")).to_have_text("08:10:00")
        expect(row.locator(".eta")).to_have_text("held")
        expect(page.locator("#totals")).to_contain_text("Running late0Held up1")
        expect(page.locator("#zone")).to_have_text("Asia/Kolkata")
        expect(page).to_have_title("(1) aisle 1/2 · ComSat")
        unlock(page)
        press(banner, "Remove…")
        fill_in(page, "Remove")
        told(page, "near is removed.")
        expect(banner).to_have_count(0)
        expect(row.locator(".eta")).to_have_text(re.compile(r"08:01:\d\d"))
        plant.run_until(page, row.locator(".status.done"))
        expect(row.locator(".vehicle")).to_have_text("far")
        expect(page.locator("#totals")).to_contain_text("On time100%")
        assert page.locator("img, b").count() == 0

        press(select_vehicle(page, "near"), "Place…")
        fill_in(page, "Place", Node="Nowhere")
        expect(page.locator("#dialog-error")).to_have_text("The site has no place “Nowhere”.")
        plant.run_until(page, page.locator("#activities .charging", has_text="1"))
        fill_in(page, "Place", Node="bay")
        expect(page.locator("#dialog-error")).to_have_text("Placing near failed: far is at Bay.")
        fill_in(page, "Place", Node="Gate")
        told(page, "near goes on from Gate.")


@pytest.mark.parametrize("token", [None, TOKEN])
def test_without_the_token_nothing_can_be_changed(page, token):
    with opened(page, api_token=token, gateway_resets=True) as plant:
        break_down(page, plant)
        select_vehicle(page, "near")
        expect(page.locator("[data-action]:visible")).to_have_count(0)
        if token:
            press(page, "Read only · Unlock")
            fill_in(page, "Unlock", Token="wrong")
            expect(page.locator("#dialog-error")).to_contain_text("not the daemon's token")
            fill_in(page, "Unlock", Token=TOKEN)
            expect(page.locator(".banner [data-action]")).to_have_count(3)
            press(page, "Lock")
            page.reload()
            expect(page.locator("#access")).to_have_text("Read only · Unlock")
            expect(page.locator(".banner .words")).to_be_visible()
            expect(page.locator("[data-action]:visible")).to_have_count(0)
            assert "frame-ancestors 'none'" in plant.answer.headers["content-security-policy"]
        else:
            expect(page.locator("#access")).to_be_disabled()

        event = {"id": "x", "type": "vehicle.removed", "data": {"vehicle": "near"}}
        with httpx.Client(base_url=plant.url, trust_env=False) as client:
            for method in ("POST", "OPTIONS"):
                answer = client.request(method, "/api/sites/aisle%201%2F2/events", json=event)
                assert answer.status_code == (401 if token else 403)
                assert "access-control-allow-origin" not in answer.headers
            assert client.get("/view/access").json()["token"] is None
        assert len(plant.log.events.entries) == 2
        assert page.context.cookies() == []


def test_vehicles_and_lanes_are_stopped_and_freed_but_not_reset_without_the_setting(page):
    with opened(page, api_token=TOKEN):
        unlock(page)
        page.reload()  # the tab keeps the token
        details, banner = select_vehicle(page, "far"), page.locator(".banner")
        expect(details.locator("[data-action]")).to_have_text(["Stop", "Off duty"])
        press(details, "Stop")
        expect(banner).to_contain_text("far is stopped at Bay: an operator asked for it")
        expect(banner.locator("[data-action]")).to_have_text(["Resume"])
        press(banner, "Resume")
        told(page, "far goes on.")
        press(details, "Off duty")
        expect(details).to_contain_text("off duty: takes no new job")
        press(details, "On duty")
        told(page, "far takes jobs again.")

        expect(banner).to_have_count(0)
        box = page.locator("#map").bounding_box()
        page.locator("#map").click(position={"x": box["width"] / 2, "y": box["height"] / 2})
        expect(page.locator("#details-title")).to_have_text("Lane Gate \u2013 Press")
        press(details, "Close lane…")
        fill_in(page, "Close lane", Why=HTML)
        expect(banner).to_contain_text(f"The lane between Gate and Press is closed: {HTML}")
        press(page, "New job…")
        fill_in(page, "Submit", To="Pack", Name="crate")
        expect(banner).to_contain_text("Holds up 1 job: crate")
        press(banner, "Open lane")
        expect(page.locator("#jobs .status")).to_have_text("scheduled")
        expect(banner).to_have_count(0)


def test_jobs_are_submitted_given_a_priority_cancelled_and_submitted_again(page):
    lift = Action("lift", {"serial": 2**63 + 1})
    with opened(page, api_token=TOKEN) as plant:
        unlock(page)
        press(page, "New job…")
        fill_in(page, "Submit", From="press", To="Pack", Due="0830", Name="first")
        expect(page.locator("#dialog-error")).to_contain_text("“0830” is no time")
        fill_in(page, "Submit", Due="8:30")
        told(page, "first goes to near, ETA 08:00:")
        expect(page.locator("#jobs .due")).to_have_text("08:30:00")

        tomorrow = Task("drop", "Pack", earliest=START + 86_400, latest=START + 90_000, action=lift)
        plant.send(JobSubmitted, Job("later", (tomorrow,)))
        row, details = page.locator("#jobs .job", has_text="later"), page.locator("#details")
        expect(row.locator(".due")).to_have_text("2 Jul 09:00")
        row.click()
        press(details, "Priority…")
        fill_in(page, "Set priority", Priority="7")
        told(page, "later has priority 7.")
        press(details, "Cancel job…")
        fill_in(page, "Cancel job")
        told(page, "later is cancelled.")
        press(details, "Submit again…")
        fill_in(page, "Submit", Due="")
        told(page, "later-again-")

        _, given, updated, _, again = (
            read_event(record.value, START).event.data for _, record in plant.log.events.entries
        )
        assert updated == replace(given, priority=7)
        assert again == Job(again.id, (replace(tomorrow, latest=None),), priority=7)


def test_a_silent_gateway_is_told_from_a_silent_vehicle(page):
    with opened(page, aisle(progress="reports", silence_limit=20)) as plant:
        plant.send(VehicleReported, Report("near", 0))
        plant.send(JobSubmitted, Job("crate", (Task("drop", "Pack"),)))
        expect(page.locator("#jobs .vehicle")).to_have_text("near")
        banner = page.locator(".banner")
        plant.run_until(page, banner)
        expect(banner).to_contain_text("The gateway is silent")
        expect(banner).to_contain_text("last heard 08:00:00Holds up 1 job: crate")
        plant.send(VehicleReported, Report("far", 0))
        expect(banner).to_contain_text("near is silent, last seen at Gate")
        plant.send(VehicleReported, Report("near", 0))
        expect(banner).to_have_count(0)


def test_a_gateway_that_was_running_is_missed_even_in_an_idle_plant(page):
    tellers = []

    async def watch(sites, tell):
        tellers.append(partial(tell, *sites))

    with opened(page, aisle(progress="reports", silence_limit=20), watch_gateways=watch) as plant:
        (tell,), banner = tellers, page.locator(".banner")
        tell(False)  # none has run yet, so none is missed
        plant.send(VehicleStopped, Position("far", reason="flat tyre"))
        expect(banner).to_have_text([re.compile("far is stopped")])
        tell(True)
        tell(False)
        expect(banner).to_have_text(
            [re.compile("The gateway is lost.*08:00:00$"), re.compile("far")]
        )
        expect(banner.first).to_contain_text("Start the gateway, or check its connection")
        plant.send(JobSubmitted, Job("crate", (Task("drop", "Pack"),)))
        plant.run_until(page, banner.filter(has_text=re.compile("stopped: near.*1 job: crate")))
        tell(True)
        plant.send(VehicleReported, Report("near", 0))
        expect(banner).to_have_text([re.compile("far is stopped")])


def test_many_vehicles_that_stop_for_one_reason_are_resumed_together(page):
    site = generate_site(4, seed=1)
    with opened(page, site, api_token=TOKEN) as plant:
        unlock(page)
        for vehicle in site.vehicles:
            plant.send(VehicleStopped, Position(vehicle.id, reason="fire alarm"))
        press(page.locator(".banner", has_text="4 vehicles are stopped"), "Resume all…")
        fill_in(page, "Resume all")
        told(page, "4 vehicles go on.")
        expect(page.locator(".banner")).to_have_count(0)


@pytest.mark.parametrize("height", [768, 625], ids=["full screen", "under the browser's bars"])
def test_two_banners_and_the_map_fit_on_a_small_laptop(page, height):
    site = generate_site(30, seed=1)
    page.set_viewport_size({"width": 1366, "height": height})
    with opened(page, site, api_token=TOKEN, gateway_resets=True) as plant:
        unlock(page)
        plant.send(VehicleStopped, Position(site.vehicles[0].id, reason="drive motor fault"))
        plant.send(LaneClosed, LaneEnds(site.lanes[0].source, site.lanes[0].target))
        expect(page.locator(".banner")).to_have_count(2)
        for is_enlarged, least_map_pixels in (False, 220), (True, 120):
            page.locator("#enlarge").set_checked(is_enlarged)
            for part in "html", "#banners", "#map-panel", "#timeline-panel":
                hidden = page.locator(part).evaluate("(it) => it.scrollHeight - it.clientHeight")
                assert hidden == 0, part
            assert page.locator("#map").bounding_box()["height"] >= least_map_pixels
            assert page.locator("#timeline").bounding_box()["height"] >= 100


def test_a_closure_at_once_is_no_success_while_a_vehicle_may_still_drive_along_the_lane(page):
    with opened(page, api_token=TOKEN) as plant:
        unlock(page)
        plant.send(JobSubmitted, Job("crate", (Task("drop", "Press"),), eligible=("near",)))
        expect(page.locator("#jobs .vehicle")).to_have_text("near")
        press(page, "Close a lane…")
        page.get_by_label("At once").check()
        fill_in(page, "Close lane", Between="Gate", And="Press")
        banner = page.locator(".banner", has_text="The lane between Gate and Press is closed")
        expect(banner).to_contain_text("but near may still drive along it")
        expect(page.locator(".receipt.success")).to_have_count(0)
        plant.run_until(page, page.locator(".receipt.success"))
        expect(banner).not_to_contain_text("may still drive")
