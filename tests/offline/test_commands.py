"""`comsat solve` and `comsat check`, as a user runs them."""

import json
import re
import sys
import time

import pytest

from comsat_adapters.generate import dump_instance, generate_instance
from comsat_daemon.cli import main
from tests.support.commands import HALL, JOBS


@pytest.fixture
def comsat(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["comsat", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def grid(tmp_path):
    path = tmp_path / "grid.json"
    path.write_text(dump_instance(generate_instance(15, 3, 2, 0, 30, 1)))
    return path


def one_job(folder, name="j", **window):
    path = folder / "jobs.json"
    path.write_text(json.dumps([{"id": name, "tasks": [{"id": "t", "node": "Dock", **window}]}]))
    return path


def test_a_site_and_jobs_give_a_timetable_and_a_page(comsat, tmp_path):
    status, out, _ = comsat("solve", HALL, "--jobs", JOBS, "--first", "--html", tmp_path / "p.html")
    assert status == 0
    assert "hall.yaml: feasible" in out
    assert "coils/drop for 10 s, due 150.0" in out
    assert "coils" in (tmp_path / "p.html").read_text(encoding="utf-8")


def test_check_accepts_what_solve_prints_and_names_what_is_broken(comsat, grid, tmp_path):
    plan, result = tmp_path / "plan.json", json.loads(comsat("solve", grid, "--json")[1])
    assert result.keys() >= {"status", "solve_seconds", "distance", "iterations", "reason"}
    plan.write_text(json.dumps(result))
    assert comsat("check", grid, plan)[:2] == (0, f"{plan}: valid\n")

    max(result["vehicles"].values(), key=len).pop()
    plan.write_text(json.dumps(result))
    status, out, _ = comsat("check", grid, plan)
    assert status == 1
    assert "not at its depot" in out


def test_a_broken_file_does_not_lose_the_others(comsat, grid, tmp_path):
    (broken := tmp_path / "broken.json").write_text("{")
    status, out, err = comsat("solve", "--json", "--first", grid, broken, tmp_path / "gone", grid)
    assert status == 2
    assert [json.loads(line)["file"] for line in out.splitlines()] == [str(grid)] * 2
    assert "broken.json" in err
    assert "gone: cannot be read" in err


def test_a_relaxed_plan_is_marked_in_every_output(comsat, grid, tmp_path):
    page = tmp_path / "p.html"
    assert "NOT CONFLICT-FREE" in comsat("solve", grid, "--relax-capacity", "--html", page)[1]
    assert "NOT CONFLICT-FREE" in page.read_text(encoding="utf-8")
    assert not json.loads(comsat("solve", grid, "--relax-capacity", "--json")[1])["conflict_free"]


def test_the_monolithic_engine_can_be_chosen(comsat, grid):
    result = json.loads(
        comsat("solve", grid, "--json", "--first", "--engine", "monolithic", "--time-limit", 120)[1]
    )
    assert result["status"] == "feasible"
    assert result["iterations"]["router"] == 0


@pytest.mark.parametrize("offset", [-86_400, 300])
def test_jobs_with_dates_start_now_or_shortly_before_them(comsat, tmp_path, offset):
    now = time.time()
    jobs = one_job(tmp_path, latest=int(now) + offset)
    _, out, err = comsat("solve", HALL, "--jobs", jobs, "--json", "--first")
    departures = [s["depart"] for steps in json.loads(out)["vehicles"].values() for s in steps]
    assert min(departures) >= (now if offset > 0 else now + offset - 901)
    assert "--start" in err


def test_a_start_that_is_too_late_is_explained(comsat, tmp_path):
    jobs = one_job(tmp_path, "x\x1b[2J", latest="2030-01-01T08:00:00Z")
    status, out, _ = comsat("solve", HALL, "--jobs", jobs, "--start", "2030-01-01T08:00:00Z")
    assert status == 0
    assert "infeasible (window)" in out
    assert re.search(r"by\s+08:00:00\s+UTC", out)
    assert "\x1b" not in out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--time-limit", "0"], "--time-limit"),
        (["--start", "soon"], "--start"),
        ([HALL, "--html", "p.html"], "--html shows one plan"),
        (["--first", "--html", HALL / "p.html"], "cannot be written"),
        (["--engine", "monolithic"], "needs a horizon"),
    ],
)
def test_bad_options_exit_2_with_the_cause(comsat, arguments, cause):
    status, _, err = comsat("solve", HALL, "--jobs", JOBS, *arguments)
    assert status == 2
    assert cause in err


def test_a_site_without_jobs_is_told_of_the_option(comsat):
    status, _, err = comsat("solve", HALL)
    assert status == 2
    assert "--jobs" in err
