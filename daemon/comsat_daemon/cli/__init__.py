"""The `comsat` command. Each subcommand is the `command` of one module: a function or a group."""

import logging
import sys
from importlib import import_module, metadata
from io import TextIOWrapper
from typing import Annotated

import typer

from comsat import native
from comsat.model.errors import InvalidInputError
from comsat_daemon.runtime.terminal import remark, warn

BAD_INPUT = 2

_PLANNING = "demo", "simulate", "size", "replay", "solve"  # `run` says it in its log

_MODULES = {
    "demo": "demo",
    "run": "run",
    "gateway": "gateway",
    "submit": "submit",
    "status": "status",
    "report": "report",
    "job": "job",
    "vehicle": "vehicle",
    "lane": "lane",
    "watch": "watch",
    "simulate": "simulate",
    "size": "size",
    "replay": "replay",
    "solve": "solve",
    "check": "check",
    "import": "import_layout",
    "generate": "generate",
}


class _Warnings(logging.Handler):
    """Shows what the readers of files log, until a command sets up its own logs."""

    def emit(self, record: logging.LogRecord) -> None:
        warn(record.getMessage())


def _print_version(wanted: bool) -> None:
    if wanted:
        print(metadata.version("comsat-scheduler"))
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Plan a factory's battery vehicles: on time, charged and collision-free.

    Start with `comsat demo`. Then `import` your layout, `solve` or `replay` some jobs on it, and
    `run` it against Kafka.
    """


def main() -> None:
    if isinstance(sys.stdout, TextIOWrapper):  # an accented id must not crash a narrow locale
        sys.stdout.reconfigure(errors="backslashreplace")
    logging.basicConfig(handlers=[_Warnings()])
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_root)
    # Importing only the command at hand keeps Kafka and the web server out of a quick `solve`.
    for name in [name for name in sys.argv[1:2] if name in _MODULES] or _MODULES:
        command = import_module(f"{__name__}.{_MODULES[name]}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    if sys.argv[1:2] and sys.argv[1] in _PLANNING and native.BUILD in native.ADVICE:
        warn(native.ADVICE[native.BUILD])
    try:
        app(prog_name="comsat")
    except InvalidInputError as error:
        remark(str(error))
        sys.exit(BAD_INPUT)
