"""The compiled build and its source give the same results, and a stale build is never used."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import comsat
from comsat import native
from tests.support.commands import COMSAT

ROOT = Path(__file__).parents[1]
SOURCE = os.environ | {"COMSAT_INTERPRETED": "1"}
WHERE = "import comsat.traffic.heap as m; print(comsat.native.BUILD, m.__file__.endswith('.py'))"

needs_build = pytest.mark.skipif(
    native.BUILD != "compiled" and not os.environ.get("CI"), reason="the core is not compiled"
)


def python(*arguments, env=None):
    done = subprocess.run(
        [sys.executable, *arguments], env=env, cwd=ROOT, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@needs_build
def test_the_build_is_used_unless_it_is_declined():
    assert python("-c", f"import comsat; {WHERE}") == "compiled False\n"
    assert python("-c", f"import comsat; {WHERE}", env=SOURCE) == "declined True\n"


@needs_build
@pytest.mark.parametrize(
    ("change", "state", "advice"),
    [("edit", "stale", "make install"), ("no stamp", "missing", "C compiler")],
)
def test_without_a_build_of_this_very_source_the_source_runs_and_says_so(
    tmp_path, change, state, advice
):
    shutil.copytree(Path(comsat.__file__).parent, copy := tmp_path / "comsat")
    if change == "edit":
        with (copy / "traffic" / "heap.py").open("a") as source:
            source.write("# an edit\n")
    else:
        (copy / native.STAMP.name).unlink()
    env = os.environ | {"PYTHONPATH": str(tmp_path)}
    assert python("-c", f"import comsat; {WHERE}", env=env) == f"{state} True\n"
    command = [*COMSAT, "solve", "examples/hall.yaml", "--jobs", "examples/jobs.csv", "--first"]
    done = subprocess.run(command, env=env, cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, advice in done.stderr) == (0, True)


@needs_build
def test_the_source_keeps_to_the_same_transcripts():
    tests = "tests/horizon/test_transcripts.py", "tests/traffic/test_delay_propagation.py"
    assert " passed" in python("-m", "pytest", "-q", "-p", "no:cacheprovider", *tests, env=SOURCE)


@needs_build
def test_both_plan_a_crowded_shift_alike():
    script = (
        "from tests.horizon.test_crowded_floor import crowded_shift;"
        "print([m for m in crowded_shift(1).messages if not hasattr(m.data, 'seconds')])"
    )
    assert python("-c", script) == python("-c", script, env=SOURCE)
