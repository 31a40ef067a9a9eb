"""Shared chargers, parking, zones and mixed fleets on the one-file page."""

import pytest
from playwright.sync_api import expect

from comsat import Instance, Lane, Node, Site, Step, Vehicle, Zone, ZoneLane
from comsat_daemon.view import standalone_page
from tests.support.browser import centre_of, until

SITE = Site(
    id="shared",
    nodes=(
        Node("P", x=0, y=0, parking=True),
        Node("A", x=100, y=0),
        Node("B", x=200, y=0),
        Node("C", x=300, y=0, charger=True, names=("Plug",), eligible=("lifter",)),
    ),
    lanes=(Lane("P", "A", 100), Lane("A", "B", 100), Lane("B", "C", 100, eligible=("lifter",))),
    zones=(Zone("<b>lift", lanes=(ZoneLane("A", "B"),)),),
    vehicles=(Vehicle("agv", None, 1000, 2, "lifter", start="P", speed=2),),
)
STEPS = [
    Step(1, "A", 10, 60),
    Step(2, "B", 60, 110),
    Step(3, "C", 110, 160),
    Step(4, "B", 400, 450),
]


@pytest.fixture
def shown(page, tmp_path):
    file = tmp_path / "plan.html"
    file.write_text(standalone_page(Instance(SITE, ()), {"agv": STEPS}), encoding="utf-8")
    page.goto(file.as_uri())
    return page


def test_parking_zone_and_charger_are_drawn_in_their_places_and_named(shown):
    zone = until(shown, lambda: centre_of(shown, "zone", "#map-floor"))
    parking, charger = (centre_of(shown, name, "#map-floor") for name in ("parking", "charger"))
    assert parking[0] < zone[0] < charger[0]
    assert zone[0] == pytest.approx((parking[0] + charger[0]) / 2, abs=5)
    legend = shown.locator("#map-legend li:visible")
    expect(legend).to_have_text(["planned", "restricted", "zone", "charger", "parking", "loaded"])
    shown.locator("#map").hover(position={"x": charger[0], "y": charger[1]})
    expect(shown.locator("#tooltip")).to_have_text("Plug · C · charger · only for lifter")


def test_a_vehicle_with_no_depot_rests_on_parking_and_charges_at_the_charger(shown):
    shown.locator("#timeline-scroll").click(position={"x": 30, "y": 30})
    details = shown.locator("#details")
    expect(details).to_contain_text("2 m/s")
    for time, doing, charge in [(5, "idle at P", "100%"), (210, "charging at Plug", "80%")]:
        shown.locator("#slider").fill(str(time))
        expect(details).to_contain_text(doing)
        expect(details).to_contain_text(charge)
