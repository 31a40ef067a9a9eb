"""The pages of `simulate` and `size`, in a real browser."""

import json

import pytest
from playwright.sync_api import expect

from comsat_adapters import load_site
from comsat_daemon.sizing.page import as_lines
from comsat_daemon.sizing.study import Study
from tests.support.browser import chromium, errors_of
from tests.support.commands import HALL, comsat

MARKUP = '</title><img src=x id="forged">&amp;'


@pytest.fixture
def page():
    with chromium() as browser:
        page = browser.new_page()
        errors = errors_of(page)
        yield page
        assert not errors


@pytest.fixture
def site(tmp_path):
    """The hall with no coordinates, and markup for a station's id and its own."""
    text = HALL.read_text().replace("site: hall", "site: Press").replace("Press", repr(MARKUP))
    (file := tmp_path / "site.yaml").write_text(text.replace(", x: 0, y: 12", ""))
    return file


def test_a_shifts_page_shows_its_figures_and_users_text_as_text(page, site, tmp_path):
    job = {"id": MARKUP, "tasks": [{"id": "t", "node": MARKUP, "service": 9, "latest": 1}]}
    script = [
        ("job.submitted", 0, job),
        ("vehicle.stopped", 1, {"vehicle": "lift1", "reason": MARKUP}),
        ("vehicle.resumed", 31, {"vehicle": "lift1"}),
    ]
    lines = (json.dumps({"id": k, "type": k, "time": t, "data": data}) for k, t, data in script)
    (events := tmp_path / "events.jsonl").write_text("\n".join(lines))
    assert not comsat(
        "simulate", site, "--events", events, "--html", tmp_path / "p.html"
    ).returncode
    page.goto((tmp_path / "p.html").as_uri())
    expect(page.get_by_role("heading", level=1)).to_have_text(f"{MARKUP}: what happened")
    expect(page.locator("#forged")).to_have_count(0)
    expect(page.locator(".cards .figure")).to_contain_text(["1", "0.0%"])
    expect(page.locator("tr", has_text="vehicle.stopped")).to_contain_text(f"lift130 s--{MARKUP}")
    expect(page.locator("tr", has_text=f"{MARKUP}late")).to_contain_text("window")
    bar = page.get_by_role("img", name="Each vehicle's time").locator("rect.stopped")
    assert bar.bounding_box()["width"] > 100


def test_a_studys_page_plots_response_against_fleet_size(page, site, tmp_path):
    quoted = MARKUP.replace('"', '""')
    (flows := tmp_path / "flows.csv").write_text(f'from,to,per_hour\nDock,"{quoted}",20\n')
    flags = "--flows", flows, "--service", 5, "--seeds", 1, "--jobs", 100, "--json"
    study = json.loads(comsat("size", site, *flags, "--html", tmp_path / "p.html").stdout)
    page.goto((tmp_path / "p.html").as_uri())
    expect(page.locator("#forged")).to_have_count(0)
    expect(page.locator(".cards .figure").first).to_have_text(str(study["vehicles"]))
    dots = page.get_by_role("img", name="Mean response in seconds, by fleet size").locator("circle")
    expect(dots).to_have_text([f"{r['vehicles']}: {r['mean_response']:g}" for r in study["runs"]])


def test_a_shift_and_a_study_call_stations_by_their_names(page, tmp_path):
    text = HALL.read_text().replace("Press", "P-26").replace("id: P-26,", "id: P-26, names: [Saw],")
    (site := tmp_path / "site.yaml").write_text(text)
    (flows := tmp_path / "flows.csv").write_text("from,to,per_hour,service\nDock,Saw,9,300\n")
    comsat("simulate", site, "--flows", flows, "--jobs", 5, "--html", tmp_path / "p.html")
    page.goto((tmp_path / "p.html").as_uri())
    expect(page.locator("tr", has_text="Sawstation")).to_have_count(1)
    assert "P-26" not in page.content()
    study = Study("hall", 9, None, 1, "P-26", "station", "it is in use", 100, 1, [])
    assert "Bottleneck: Saw; it is in use." in as_lines(study, load_site(site))
