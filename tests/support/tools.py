"""Outside programs that some tests need."""

import os
import shutil
import sys
from pathlib import Path

import pytest


def require(*programs):
    """The programs' paths. A missing one skips the test, or fails it in CI.

    `make check` skips every test that gets here, itself or through a fixture.
    """
    if os.environ.get("SKIP_OUTSIDE_PROGRAMS"):
        pytest.skip(f"left to `make test`: needs {', '.join(programs)}")
    search_path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    found = {name: shutil.which(name, path=search_path) for name in programs}
    if missing := [name for name, path in found.items() if path is None]:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"not installed: {', '.join(missing)}")
    return list(found.values())
