"""`comsat demo` as a process of its own."""

import subprocess
from contextlib import contextmanager

from tests.support.commands import COMSAT


@contextmanager
def started(*flags):
    """The process, and the live view's address."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*COMSAT, "demo", *flags], **pipes) as process:
        try:
            lines = iter(process.stderr.readline, "")
            yield process, next(line for line in lines if "Live view" in line).split()[-1]
        finally:
            process.kill()
