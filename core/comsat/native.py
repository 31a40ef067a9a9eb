"""Chooses between the compiled build of the core and its source. They give the same results.

The build is used only if it was made from the source as that is now, so no edit is ever hidden.
`hatch_build.py` reads this file too, so it imports nothing of the project.
"""

import os
import sys
from collections.abc import Sequence
from hashlib import sha256
from importlib.machinery import EXTENSION_SUFFIXES, FileFinder, ModuleSpec, SourceFileLoader
from pathlib import Path
from typing import Literal

Build = Literal["compiled", "missing", "stale", "declined"]

COMPILED = "traffic", "plant", "routing", "check"
"""The folders that mypyc compiles, each into one library."""

_NOT_WORTH_COMPILING = {"__init__", "spots", "budgets", "wording", "sequencing"}

_PACKAGE = Path(__file__).parent
STAMP = _PACKAGE / "native.stamp"
"""Holds the digest of the sources from which the build beside it was made."""

ADVICE: dict[Build, str] = {
    "missing": (
        "The planning core is not compiled, and runs several times slower. Install a C compiler "
        "and Python's headers (on Debian, gcc and python3-dev). Then run `make install`, or pip "
        "with `--force-reinstall --no-cache-dir`."
    ),
    "stale": (
        "The planning core has been edited since it was compiled, so it runs from its source, "
        "several times slower. Run `make install` to compile it again."
    ),
}


def sources_in(folder: str) -> list[Path]:
    """The modules of a folder that are compiled."""
    paths = (_PACKAGE / folder).glob("*.py")
    return sorted(path for path in paths if path.stem not in _NOT_WORTH_COMPILING)


def digest_of_sources() -> str:
    """A hash of all that goes into the build, and of the Python that it is for."""
    digest = sha256(sys.implementation.cache_tag.encode())
    for folder in (*COMPILED, "model"):  # the types and constants that they import go in too
        for path in sorted((_PACKAGE / folder).glob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def state_of_build() -> Build:
    libraries = (_PACKAGE / f"_{folder}__mypyc{EXTENSION_SUFFIXES[0]}" for folder in COMPILED)
    if not all(path.exists() for path in (STAMP, *libraries)):
        return "missing"
    return "compiled" if STAMP.read_text() == digest_of_sources() else "stale"


class _SourceFinder:
    """Finds the package's modules as source, where Python would take an extension beside it."""

    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        if not (path and name.startswith("comsat.")):
            return None
        return FileFinder(path[0], (SourceFileLoader, [".py"])).find_spec(name)


BUILD: Build = "declined" if os.environ.get("COMSAT_INTERPRETED") else state_of_build()
"""Whether the compiled build is running, or else why not."""

if BUILD != "compiled" and __name__ == "comsat.native":
    sys.meta_path.insert(0, _SourceFinder())
