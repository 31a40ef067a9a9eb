"""A folder that stands in for the file system of a host or a container."""

import os
import sys
from pathlib import Path

from tests.support.daemon import Daemon

_PROGRAMS = Path(sys.executable).parent


class Host:
    """Moves /etc/comsat into the folder, and /opt/comsat to where the project is installed."""

    def __init__(self, folder):
        self.folder = folder

    def relocate(self, text):
        text = text.replace("/opt/comsat/bin", str(_PROGRAMS))
        return text.replace("/etc/comsat", f"{self.folder}/etc/comsat")

    def install(self, path, text):
        target = Path(self.relocate(path))
        assert target.is_relative_to(self.folder)
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_text(self.relocate(text))

    def mount(self, path, files):
        """As the kubelet does: links into a hidden folder."""
        for name, text in files.items():
            self.install(f"{path}/..data/{name}", text)
            Path(self.relocate(path), name).symlink_to(f"..data/{name}")

    def process(self, command, environment):
        """Its environment holds nothing else, as under a supervisor."""
        variables = {"PATH": os.defpath} | environment
        return _Process(
            self.folder,
            [self.relocate(word) for word in command],
            {name: self.relocate(value) for name, value in variables.items()},
        )


class _Process(Daemon):
    """Listens on a free port of loopback, whatever the shipped address is."""

    def __init__(self, folder, command, environment):
        super().__init__(folder)
        self._command = command
        self._environment = environment | {"COMSAT_HTTP": self.address}

    @property
    def address(self):
        return self.url.removeprefix("http://")
