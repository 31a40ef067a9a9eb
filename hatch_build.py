"""Builds the planning core with mypyc at install. With no C compiler it stays interpreted."""

import os
import runpy
import shutil
from contextlib import chdir
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

CORE = Path(__file__).parent / "core"
NATIVE = runpy.run_path(str(CORE / "comsat" / "native.py"))


class CompileHook(BuildHookInterface):
    """Leaves each extension beside its source, which serves wheels and editable installs alike."""

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if NATIVE["state_of_build"]() != "compiled":
            try:
                compile_core()
            except SystemExit as error:
                self.app.display_warning(f"{error}\n{NATIVE['ADVICE']['missing']}")
        if NATIVE["state_of_build"]() == "compiled":
            build_data.update(pure_python=False, infer_tag=True)
            build_data["artifacts"] += ["*.so", "*.pyd", NATIVE["STAMP"].name]


def compile_core() -> None:
    """Raises SystemExit if that fails, and then leaves no stamp."""
    from mypyc.build import mypycify
    from setuptools import setup

    NATIVE["STAMP"].unlink(missing_ok=True)
    for stale in (*CORE.rglob("*.so"), *CORE.rglob("*.pyd")):
        stale.unlink()
    digest, scratch = NATIVE["digest_of_sources"](), str(CORE.parent / "build")
    shutil.rmtree(scratch, ignore_errors=True)  # mypy's cache would keep methods in old slots
    groups = [
        (
            [str(path.relative_to(CORE)) for path in NATIVE["sources_in"](folder)],
            f"comsat._{folder}",
        )
        for folder in NATIVE["COMPILED"]
    ]
    with chdir(CORE):
        options = ["--config-file=", "--ignore-missing-imports", "--follow-imports=silent"]
        options.append(f"--cache-dir={scratch}/mypy")
        extensions = mypycify(
            [*options, *(source for sources, _ in groups for source in sources)],
            separate=groups,
            opt_level="2",
            debug_level="0",
            target_dir=scratch,
        )
        places = [f"--build-temp={scratch}", f"--build-lib={scratch}", "--inplace"]
        command = ["--quiet", "build_ext", f"--parallel={os.cpu_count() or 1}", *places]
        setup(ext_modules=extensions, packages=[], script_args=command)
    NATIVE["STAMP"].write_text(digest)
