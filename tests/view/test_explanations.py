"""What the page says of vehicles, places and times must be true, and say why."""

import re

from msgspec.structs import replace
from playwright.sync_api import expect

from comsat.model.events import (
    JobCancelled,
    JobName,
    JobSubmitted,
    LaneClosed,
    LaneEnds,
    Placement,
    Position,
    Report,
    VehiclePlaced,
    VehicleReported,
    VehicleStopped,
)
from comsat.model.job import Job, Task
from comsat.model.site import Lane, Node, Site, Vehicle, Zone
from tests.support.browser import centre_of, texts_on, until
from tests.support.console import (
    START,
    TOKEN,
    aisle,
    fill_in,
    job_row,
    opened,
    press,
    select_job,
    select_vehicle,
    told,
    unlock,
)


def fork(**rules):
    """Two vehicles have a bay each, 20 m from the Gate. Press and Pack lie beyond."""
    places = {"West": (0, 10), "East": (0, -10), "Gate": (20, 0), "Press": (40, 0), "Pack": (60, 0)}
    ends = ("West", "Gate"), ("East", "Gate"), ("Gate", "Press"), ("Press", "Pack")
    return Site(
        id="fork",
        timezone="Asia/Kolkata",
        nodes=tuple(Node(name, x=x, y=y) for name, (x, y) in places.items()),
        lanes=tuple(Lane(*each, 20) for each in ends),
        vehicles=(Vehicle("left", "West", 1000, 2), Vehicle("right", "East", 1000, 2)),
        **rules,
    )


def test_a_vehicle_says_for_whom_it_waits_and_until_when(page):
    with opened(page, fork()) as plant:
        plant.send(JobSubmitted, Job("long", (Task("t", "Press", 100),), ("left",)))
        expect(job_row(page, "long").locator(".vehicle")).to_have_text("left")
        plant.move_to(page, 30)
        tasks = Task("pick", "East", 5), Task("drop", "Press")
        plant.send(JobSubmitted, Job("next", tasks, ("right",)))
        details = select_vehicle(page, "right")
        plant.move_to(page, 60)
        expect(details).to_contain_text(
            re.compile(r"waiting at \w+ for left to clear (Press|Gate), until 08:0[12]:\d\d")
        )


def test_a_vehicle_says_for_which_job_or_trouble_it_waits(page):
    with opened(page, fork()) as plant:
        tasks = Task("pick", "Gate", 5), Task("drop", "Pack", earliest=START + 300)
        plant.send(JobSubmitted, Job("early", (replace(tasks[0], latest=START + 30), tasks[1])))
        expect(job_row(page, "early").locator(".vehicle")).to_have_text(re.compile("left|right"))
        details = select_vehicle(page, job_row(page, "early").locator(".vehicle").inner_text())
        plant.move_to(page, 100)
        cause = "for early, which may not start at Pack before 08:05:00"
        expect(details).to_contain_text(re.compile(rf"waiting at \w+ {cause}, until 08:04:\d\d"))
        plant.send(LaneClosed, LaneEnds("Press", "Pack"))
        expect(details).to_contain_text("until the lane Press \u2013 Pack opens")


def test_a_vehicle_that_reports_a_pause_is_shown_standing_for_that_long(page):
    with opened(page) as plant:
        plant.submit("crate", "Pack", eligible=("near",))
        expect(job_row(page, "crate").locator(".vehicle")).to_have_text("near")
        details = select_vehicle(page, "near")
        plant.move_to(page, 10)
        plant.send(VehicleReported, Report("near", delay=60))
        expect(job_row(page, "crate").locator(".eta")).to_contain_text("08:01:4")
        places = []
        for seconds in 15, 65:
            plant.move_to(page, seconds)
            expect(details).to_contain_text(
                "waiting between Gate and Press in a pause until 08:01:10"
            )
            places.append(until(page, lambda: centre_of(page, "waiting")))
        assert places[0] == places[1]
        plant.move_to(page, 75)
        expect(details).to_contain_text("driving from Gate to Press")


def test_a_vehicle_carries_only_what_it_has_picked_up_and_still_has(page):
    with opened(page) as plant:
        plant.submit("crate", "Press", "Pack", eligible=("near",))
        expect(job_row(page, "crate").locator(".vehicle")).to_have_text("near")
        details = select_vehicle(page, "near")
        plant.move_to(page, 5)  # its order to pick up at the Press stands, and is now skipped
        plant.send(VehiclePlaced, Placement("near", "Gate"))
        plant.send(VehicleStopped, Position("near"))
        plant.move_to(page, 6)
        expect(details).to_contain_text("stopped")
        expect(details).not_to_contain_text("Carrying")

        plant.send(VehiclePlaced, Placement("near", "Press"))
        plant.run_until(page, job_row(page, "crate").locator(".status.started"))
        plant.send(VehicleStopped, Position("near"))
        expect(page.locator(".banner")).to_contain_text("near is stopped")
        expect(details).to_contain_text("Carryingcrate")
        plant.send(JobCancelled, JobName("crate"))
        expect(job_row(page, "crate").locator(".status")).to_have_text("failed")
        expect(details).not_to_contain_text("Carrying")


def numbered_floor():
    """As layout files have it: 64 numbered points, four with a station's name, and some zones."""
    point = "Point-{:04}".format
    names = {26: ("Goods in north 01",), 27: ("Goods in north 02", "Returns"), 63: ("Goods out",)}
    rows = [Lane(point(n), point(n + 1), 5) for n in range(64) if n % 32 != 31]
    return Site(
        id="floor",
        timezone="Asia/Kolkata",
        nodes=tuple(
            Node(point(n), x=5 * (n % 32), y=5 * (n // 32), names=names.get(n, ()))
            for n in range(64)
        ),
        lanes=(*rows, *(Lane(point(n), point(n + 32), 5) for n in range(31))),
        zones=tuple(Zone(f"Block-{n:04}", (point(n),)) for n in (25, 26, 27, 28)),
        vehicles=(Vehicle("agv", point(0), 5000, 2),),
    )


def test_stations_go_by_their_names_and_are_found_by_either(page):
    with opened(page, numbered_floor(), api_token=TOKEN) as plant:
        stations = {"Goods in north 01", "Goods in north 02", "Goods out"}
        assert until(page, lambda: set(texts_on(page, "#map-floor"))) >= stations
        plant.send(LaneClosed, LaneEnds("Point-0062", "Point-0063"))
        expect(page.locator(".banner")).to_contain_text(
            "between Point-0062 and Goods out is closed"
        )
        unlock(page)
        press(page, "New job…")
        fill_in(page, "Submit", From="point-0026", To="returns", Name="typed")
        told(page, "typed goes to agv")
        plant.submit("sent", "Point-0027", "Point-0063")
        expect(job_row(page, "typed").locator(".way")).to_have_text("Goods in north 01 → Returns")
        expect(job_row(page, "sent").locator(".way")).to_have_text("Goods in north 02 → Goods out")
        expect(job_row(page, "sent").locator(".reason")).to_contain_text("Goods out")
        expect(job_row(page, "sent").locator(".reason")).not_to_contain_text("Point-0063")
        for search, found in ("north 01", ["typed"]), ("Point-0063", ["sent"]), ("0027", None):
            page.locator("#search").fill(search)
            expect(page.locator("#jobs .id")).to_have_text(found or ["sent", "typed"])
        expect(select_job(page, "typed")).to_contain_text("pick at Goods in north 01")
        expect(select_vehicle(page, "agv")).to_contain_text("typed pick at Goods in north 01")


def test_due_and_eta_are_of_one_task(page):
    with opened(page) as plant:
        tasks = Task("pick", "Press", 100, latest=START + 60), Task("drop", "Pack")
        plant.send(JobSubmitted, Job("crate", tasks))
        row = job_row(page, "crate")
        expect(row.locator(".due")).to_have_text("08:01:00")
        expect(row.locator(".eta")).to_have_text(re.compile("08:00:2[01]"))
        expect(row.locator(".way")).to_have_text("Press → Pack · due and ETA at Press")


def test_names_are_not_cut_where_they_differ(page):
    names = [f"assembly-hall-tugger-{number}-with-three-trailers" for number in (1, 2)]
    fleet = (replace(old, id=name) for old, name in zip(aisle().vehicles, names, strict=True))
    with opened(page, replace(aisle(), vehicles=tuple(fleet))) as plant:
        plant.submit("production-order-2030-07-01-line-4-position-0017", "Pack")
        expect(page.locator("#jobs .vehicle")).to_have_text(names[1])
        for cell in page.locator("#jobs .job > *").all():
            assert cell.evaluate("(it) => it.scrollWidth <= it.clientWidth")
        for canvas in "#timeline", "#map-fleet":
            drawn = [text for text in texts_on(page, canvas) if "…" in text]
            assert sorted(re.findall(r"tugger-(\d)", " ".join(drawn))) == ["1", "2"]
