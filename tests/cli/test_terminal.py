"""What all commands share: help, warnings and refusals."""

import re
import sys
from importlib import metadata

import pytest

from comsat_daemon.cli import main
from tests.support.broker import free_port
from tests.support.commands import EVENTS, HALL, JOBS, comsat


def test_each_command_has_a_whole_summary_and_an_example(monkeypatch, capsys):
    def help_of(name):
        monkeypatch.setattr(sys, "argv", ["comsat", name, "--help"])
        with pytest.raises(SystemExit, match="0"):
            main()
        return capsys.readouterr().out

    listing = comsat("--help").stdout.partition("Commands:\n")[2]
    summaries = dict(line.split(maxsplit=1) for line in listing.splitlines())
    assert summaries.keys() >= {"run", "demo", "replay", "solve", "import"}
    for name, summary in summaries.items():
        assert not summary.endswith("...")
        assert re.search(rf"Examples?:\n(.+\n)* +comsat {name}\b", help_of(name))


def test_the_version_is_the_package_s():
    assert comsat("--version").stdout == f"{metadata.version('comsat-scheduler')}\n"


@pytest.mark.parametrize(
    "arguments",
    [["solve", "--jobs", JOBS, "--first"], ["replay", EVENTS], ["simulate", "--jobs", 1]],
    ids=lambda arguments: arguments[0],
)
def test_a_doubtful_site_is_warned_of_alike(tmp_path, arguments):
    site = tmp_path / "hall.yaml"
    site.write_text(HALL.read_text().replace("nodes:\n", "owner: us\nnodes:\n  - {id: Annex}\n"))
    answer = comsat(arguments[0], site, *arguments[1:])
    assert answer.returncode == 0
    assert re.search("^comsat: warning: .*'owner'", answer.stderr, re.MULTILINE)
    assert re.search("^comsat: warning: .*'Annex'", answer.stderr, re.MULTILINE)


def test_submit_warns_of_an_unknown_column_before_it_connects(tmp_path):
    jobs = tmp_path / "jobs.csv"
    jobs.write_text("job,node,customer\ncoils,Dock,100\n")
    answer = comsat("submit", "hall", jobs, "--brokers", f"127.0.0.1:{free_port()}")
    assert answer.stderr.splitlines()[0] == (
        f"comsat: warning: {jobs}: line 1: ignoring the unknown column 'customer'"
    )


def test_a_file_s_name_cannot_forge_a_line(tmp_path):
    answer = comsat("replay", tmp_path / "a\nb.yaml", EVENTS)
    (line,) = answer.stderr.splitlines()
    assert answer.returncode == 2
    assert r"a\nb.yaml: cannot be read" in line
