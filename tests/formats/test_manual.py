"""The files that docs/site.md shows are read as it says."""

import re
from pathlib import Path

from comsat_adapters.formats import load_jobs, load_site, site_warnings
from tests.support.commands import comsat
from tests.support.files import write

PAGE = Path(__file__).parents[2] / "docs" / "site.md"
BLOCKS = re.findall(r"```(?:yaml|csv)\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)


def test_the_examples_load_without_a_warning(tmp_path, caplog):
    cell, racks, tower = (load_site(write(tmp_path, t)) for t in BLOCKS if t.startswith("site:"))
    assert site_warnings(cell) == site_warnings(racks) == site_warnings(tower) == []
    assert tower.travel_time(tower.lanes[1]) == 40
    jobs = [load_jobs(write(tmp_path, t), cell) for t in BLOCKS if not t.startswith("site:")]
    assert [[task.node for task in job.tasks] for (job,) in jobs] == [["Dock", "Press"]] * 3
    assert not caplog.messages


def test_solve_reads_and_shows_times_in_the_zone_of_the_site(tmp_path):
    text = BLOCKS[2] + "timezone: Asia/Tokyo"
    jobs = write(tmp_path, "from,to,latest\nGround,Upstairs,2030-01-31 08:30", "jobs.csv")
    flags = "--jobs", jobs, "--start", "2030-01-31 08:00", "--first"
    done = comsat("solve", write(tmp_path, text), *flags)
    assert "Times are local, from 2030-01-31 JST." in done.stdout
    assert "jobs-2/drop for 0 s, due 08:30:00.0" in done.stdout
