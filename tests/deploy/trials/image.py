"""The files of a minimal Debian host, with a clone of the project in it. Making them takes root."""

import hashlib
import os
import shutil
import sys
import tomllib
from pathlib import Path

from tests.deploy.shipped import ROOT, run

CLONE = "/root/comsat"

_SUITE, _PYTHON = "bookworm", "3.11"
# Dropbear, as OpenSSH's server would bring in procps, which the units must do without.
_PACKAGES = "systemd-sysv,udev,dbus,kmod,linux-image-cloud-amd64,python3-venv,dropbear-bin,socat"
_CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "comsat-trials")


def make_root(root):
    """With the clone goes the compiled core, which pip takes if it was made for the same Python."""
    run("cp", "--archive", _debian(), root)
    compiled = [*ROOT.glob("core/**/*.so"), *ROOT.glob("core/**/native.stamp")]
    tracked = [ROOT / name for name in run("git", "-C", ROOT, "ls-files").splitlines()]
    for source in filter(Path.is_file, tracked + compiled):
        target = root / CLONE.lstrip("/") / source.relative_to(ROOT)
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, target)
    _download_wheels(root / "wheels")


def run_in(root, command):
    """Runs it in the clone, with no emulation. Its pip asks no index."""
    variables = "PATH=/usr/bin", "PIP_NO_INDEX=1", "PIP_FIND_LINKS=/wheels"
    run("chroot", root, "env", "-i", "-C", CLONE, *variables, "sh", "-ec", command)


def _debian():
    """It is made once, and gets its name only when it is complete."""
    folder = _CACHE / f"{_SUITE}-{hashlib.sha256(_PACKAGES.encode()).hexdigest()[:12]}"
    if not folder.exists():
        shutil.rmtree(partial := _CACHE / "partial", ignore_errors=True)
        _CACHE.mkdir(parents=True, exist_ok=True)
        run(
            "debootstrap", "--variant=minbase", f"--include={_PACKAGES}", _SUITE, partial, _mirror()
        )
        shutil.rmtree(partial / "var/cache/apt/archives")
        partial.rename(folder)
    return folder


def _mirror():
    if mirror := os.environ.get("DEBIAN_MIRROR"):
        return mirror
    mirrors = run("apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian").split()
    assert mirrors, "apt knows no Debian mirror: run `apt-get update`, or set DEBIAN_MIRROR"
    return mirrors[0]


def _download_wheels(folder):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    needs = project["build-system"]["requires"] + project["project"]["dependencies"]
    choice = f"--python-version={_PYTHON}", "--only-binary=:all:", "-c", ROOT / "constraints.txt"
    run(sys.executable, "-m", "pip", "download", "--dest", folder, *choice, *needs)
