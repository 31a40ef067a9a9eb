"""Each banner lists the jobs that its trouble holds up, and no others."""

import re

import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

from comsat.model.events import (
    LaneClosed,
    LaneEnds,
    LaneOpened,
    Position,
    VehicleName,
    VehicleOffDuty,
    VehicleRemoved,
    VehicleStopped,
)
from comsat.model.site import Lane, Node, Site, Vehicle, Zone
from comsat_adapters.generate import generate_site
from tests.support.console import TOKEN, job_row, opened, press, select_vehicle, unlock

PLACES = {"N1": (0, 20), "N2": (20, 20), "S2": (20, 0), "S1": (0, 0)}
SPURS = {"Saw": "N1", "Mill": "N2", "Bay1": "S1", "Bay2": "S2"}
SHOP = Site(
    id="shop",
    timezone="Asia/Kolkata",
    nodes=(
        *(Node(name, x=x, y=y) for name, (x, y) in PLACES.items()),
        *(Node(name, x=PLACES[at][0], y=2 * PLACES[at][1] - 10) for name, at in SPURS.items()),
    ),
    lanes=(
        *(Lane(*ends, 20) for ends in zip(PLACES, ["N2", "S2", "S1", "N1"], strict=True)),
        *(Lane(at, name, 10) for name, at in SPURS.items()),
    ),
    vehicles=(Vehicle("tug", "Bay1", 1000, 2), Vehicle("fork", "Bay2", 1000, 2)),
)
"""A ring, with two stations and two bays on spurs."""


def expect_banners(page, *banners):
    """Each is some words of a headline, and the jobs under it."""
    holds = (
        f"{words}.*Holds up " + (f"{len(jobs)} jobs?: {' '.join(jobs)}$" if jobs else "no job.$")
        for words, *jobs in banners
    )
    expect(page.locator(".banner .words")).to_have_text(list(map(re.compile, holds)))


def test_a_closure_claims_only_the_jobs_that_it_cuts_off_and_those_that_come_after(page):
    with opened(page, SHOP) as plant:
        plant.send(LaneClosed, LaneEnds("N1", "Saw"))
        plant.submit("planks", "Saw")
        plant.send(LaneClosed, LaneEnds("S1", "S2"))
        expect_banners(page, ("N1 and Saw", "planks"), ("S[12] and S[12]",))
        plant.submit("table", "Mill", after=("planks",))
        plant.submit("polish", "Mill", after=("table",))
        expect_banners(page, ("N1 and Saw", "planks", "table", "polish"), ("S[12] and S[12]",))
        expect(job_row(page, "polish").locator(".eta")).to_have_text("held")
        expect(page.locator("#totals")).to_contain_text("Held up3")


def test_a_lift_that_is_out_of_order_has_one_banner_for_all_its_lanes(page):
    site = replace(SHOP, zones=(Zone("hoist", ("N1",), device="lift"),))
    with opened(page, site, api_token=TOKEN) as plant:
        unlock(page)
        plant.submit("planks", "Bay1", "Saw", eligible=("tug",))
        expect(job_row(page, "planks").locator(".vehicle")).to_have_text("tug")
        plant.move_to(page, 3)
        expect(job_row(page, "planks").locator(".status")).to_have_text("started")
        plant.send(LaneClosed, LaneEnds("N2", "Mill", reason="the lift hoist may be next"))
        entrances = [LaneEnds("N1", other) for other in ("Saw", "N2", "S1")]
        for ends in entrances:
            reason = "the lift hoist is out of order: jammed"
            plant.send(LaneClosed, replace(ends, at_once=True, reason=reason))
        plant.submit("beam", "Saw")
        lift = "^The lift hoist is out of order: jammed"
        expect_banners(page, (lift, "planks", "beam"), ("N2 and Mill is closed",))
        expect(page.locator(".banner [data-action]")).to_have_text(["Open lane"])
        plant.move_to(page, 90)
        expect(select_vehicle(page, "tug")).to_contain_text("until hoist works again")
        for ends in entrances:
            plant.send(LaneOpened, ends)
        expect_banners(page, ("N2 and Mill is closed",))


def test_a_job_is_under_every_trouble_that_holds_it(page):
    with opened(page, SHOP, api_token=TOKEN, gateway_resets=True) as plant:
        plant.send(VehicleStopped, Position("fork"))
        plant.send(LaneClosed, LaneEnds("N1", "Saw"))
        plant.submit("beam", "Saw", eligible=("fork",))
        plant.submit("box", "Saw", eligible=("tug",))
        expect_banners(page, ("fork is stopped", "beam"), ("N1 and Saw", "beam", "box"))

        plant.send(VehicleRemoved, VehicleName("fork"))
        expect_banners(page, ("N1 and Saw", "beam", "box"), ("fork is off the floor", "beam"))
        plant.send(VehicleOffDuty, VehicleName("tug"))
        plant.send(LaneOpened, LaneEnds("N1", "Saw"))
        expect_banners(page, ("fork is off the floor", "beam"), ("tug is off duty", "box"))
        unlock(page)
        expect(page.locator(".banner [data-action]")).to_have_text(["Place…", "On duty"])
        press(page, "On duty")
        expect_banners(page, ("fork is off the floor", "beam"))


@pytest.mark.parametrize("width", [1280, 390])
def test_banners_that_are_out_of_view_are_counted_and_can_be_shown(page, width):
    site = replace(generate_site(8, seed=1), timezone="Asia/Kolkata")
    page.set_viewport_size({"width": width, "height": 800})
    with opened(page, site) as plant:
        for lane in site.lanes[:7]:
            plant.send(LaneClosed, LaneEnds(lane.source, lane.target))
        banners, more = page.locator(".banner"), page.locator("#more-banners")
        expect(banners).to_have_count(7)
        expect(more).to_have_text(re.compile(r"[1-5] more of 7 · Show"))
        shown = 7 - int(more.inner_text()[0])
        expect(banners.nth(shown - 1)).to_be_in_viewport(ratio=0.8)
        expect(banners.nth(shown)).not_to_be_in_viewport(ratio=0.9)
        more.click()
        expect(more).to_have_text("Make smaller")
        expect(banners.last).to_be_in_viewport(ratio=0.8)
