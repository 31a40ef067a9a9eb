"""Forms, while other people act too and the scheduler refuses."""

import re

from msgspec.structs import replace
from playwright.sync_api import expect

from comsat.model.events import (
    Position,
    VehicleName,
    VehicleRemoved,
    VehicleResumed,
    VehicleStopped,
)
from comsat.model.job import Job, Task
from comsat.model.site import Node
from comsat_adapters.formats import read_event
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


def sent(plant, kind):
    events = (read_event(record.value, START).event for _, record in plant.log.events.entries)
    return [event.data for event in events if event.__struct_config__.tag == kind]


def second_tab(page):
    tab = page.context.new_page()
    tab.goto(page.url)
    unlock(tab)
    return tab


def confirm_together(*tabs):
    """Each tab confirms its form before it can hear of the others', as their requests are held."""
    held = []
    for tab in tabs:
        tab.route("**/events", lambda route: held.append(route))
        with tab.expect_request("**/events"):
            tab.locator("#dialog-confirm").click()
    while len(held) < len(tabs):
        tabs[0].wait_for_timeout(20)
    return held


def load_and_stop(page, plant):
    plant.submit("crate", "Press", "Pack", latest=START + 600, eligible=("near",))
    plant.run_until(page, job_row(page, "crate").locator(".status.started"))
    plant.send(VehicleStopped, Position("near"))
    expect(page.locator(".banner")).to_contain_text("near is stopped")


def test_a_question_lapses_when_somebody_else_resumes_the_vehicle(page):
    with opened(page, api_token=TOKEN, gateway_resets=True) as plant:
        unlock(page)
        load_and_stop(page, plant)
        for select, name, button, news in (
            (select_vehicle, "near", "Remove…", "near has gone on"),
            (select_vehicle, "near", "Place…", "near has gone on"),
            (select_job, "crate", "Cancel job…", "near is on its way with crate"),
        ):
            press(select(page, name), button)
            plant.send(VehicleResumed, Position("near"))
            expect(page.locator("#dialog-error")).to_contain_text(f"Meanwhile, {news}.")
            plant.send(VehicleStopped, Position("near"))  # which is another stop
            expect(page.locator(".banner")).to_contain_text("near is stopped")
            expect(page.locator("#dialog-confirm")).to_be_disabled()
            page.locator("#dialog-form").dispatch_event("submit")
            press(page, "Back")
        assert sent(plant, "vehicle.removed") == sent(plant, "job.cancelled") == []


def test_of_two_tabs_that_submit_one_name_the_second_is_told_and_keeps_its_form(page):
    with opened(page, api_token=TOKEN) as plant:
        unlock(page)
        other = second_tab(page)
        for tab in page, other:
            press(tab, "New job…")
            for label, value in ("From", "Press"), ("To", "Pack"), ("Name", "crate"):
                tab.get_by_label(label, exact=True).fill(value)
        first, second = confirm_together(page, other)
        first.continue_()
        told(page, "crate goes to near")
        expect(job_row(other, "crate")).to_be_visible()
        second.fulfill(status=202, json={})  # Kafka has it, and the scheduler is slow to read it
        other.wait_for_timeout(1000)
        expect(other.locator("#receipts")).to_have_text("Submitting crate…×")  # noqa: RUF001
        plant.send_raw(second.request.post_data_buffer)
        refusal = "Submitting crate failed: there is a job of that name already."
        expect(other.locator("#dialog-error")).to_have_text(refusal)
        expect(other.get_by_label("From", exact=True)).to_have_value("Press")
        other.unroute("**/events")
        fill_in(other, "Submit", Name="pallet")
        told(other, "pallet goes to")


def test_a_form_that_is_refused_can_be_put_right(page):
    site = replace(aisle(), nodes=(*aisle().nodes, Node("Attic", x=0, y=20)))
    with opened(page, site, api_token=TOKEN) as plant:
        unlock(page)
        plant.move_to(page, 300)
        press(page, "New job…")
        error = page.locator("#dialog-error")
        fill_in(page, "Submit", To="Pack", Name="crate", Handling="1e12")
        expect(error).to_have_text("Handling must be a number of seconds, such as 10.")
        fill_in(page, "Submit", Handling="5", Due="8:00")
        expect(error).to_have_text("8:00 was 5 min ago. For the next, write “tomorrow 8:00”.")
        fill_in(page, "Submit", Due="2030-02-30 8:00")
        expect(error).to_contain_text("is no time")
        fill_in(page, "Submit", Due="tomorrow 8:00", Name=" ")
        expect(error).to_have_text("Name is empty.")
        fill_in(page, "Submit", To="Attic", Name="crate")
        expect(error).to_have_text(re.compile("Submitting crate failed: .*Attic"))
        fill_in(page, "Submit", To="Pack")
        told(page, "crate ")
        expect(job_row(page, "crate").locator(".due")).to_have_text("2 Jul 08:00")


def test_a_failed_job_is_submitted_again_once_with_its_due_time_and_for_another_vehicle(page):
    with opened(page, api_token=TOKEN, gateway_resets=True) as plant:
        unlock(page)
        load_and_stop(page, plant)
        plant.send(VehicleRemoved, VehicleName("near"))
        expect(job_row(page, "crate").locator(".status")).to_have_text("failed")
        other = second_tab(page)
        for tab in page, other:
            press(select_job(tab, "crate"), "Submit again…")
        first, second = confirm_together(page, other)
        first.continue_()
        told(page, "goes to far")
        second.continue_()
        expect(other.locator("#dialog-error")).to_contain_text("crate has been submitted again, as")

        _, copy, twin = sent(plant, "job.submitted")
        tasks = Task("t1", "Press", 5), Task("t2", "Pack", 5, latest=START + 600)
        assert copy == twin == Job(copy.id, tasks)
        expect(page.locator("#jobs .id")).to_have_text([copy.id, "crate"])
        details = page.locator("#details")
        expect(details.locator("[data-action]")).to_have_count(0)
        press(details, copy.id)
        expect(page.locator("#details-title")).to_have_text(f"Job {copy.id}")
