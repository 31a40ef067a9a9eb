"""The `comsat` command as a user runs it, and the examples to run it on."""

import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

COMSAT = (sys.executable, "-m", "comsat_daemon")
EXAMPLES = Path(__file__).parents[2] / "examples"
HALL, JOBS, EVENTS = (EXAMPLES / name for name in ("hall.yaml", "jobs.csv", "events.jsonl"))

_PATIENCE = 90


def comsat(*arguments, **variables):
    """Runs it to its end, with `variables` added to the environment."""
    return subprocess.run(
        [*COMSAT, *map(str, arguments)],
        capture_output=True,
        encoding="utf-8",
        env=os.environ | variables,
        timeout=_PATIENCE,
    )


@contextmanager
def running(command, output, stderr=None):
    with output.open("w") as file, subprocess.Popen(command, stdout=file, stderr=stderr) as process:
        try:
            yield process
        finally:
            process.kill()
