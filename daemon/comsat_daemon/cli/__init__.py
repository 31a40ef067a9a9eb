"""The `comsat` command. Each subcommand is the function `command` of one module here."""

import sys
from importlib import import_module, metadata
from io import TextIOWrapper
from typing import Annotated

import typer

from comsat.model.errors import InvalidInputError

BAD_INPUT = 2

_MODULES = {
    "demo": "demo",
    "run": "run",
    "submit": "submit",
    "watch": "watch",
    "simulate": "simulate",
    "replay": "replay",
    "solve": "solve",
    "check": "check",
    "import": "import_layout",
    "generate": "generate",
}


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
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_root)
    # Importing only the command at hand keeps Kafka and the web server out of a quick `solve`.
    for name in [name for name in sys.argv[1:2] if name in _MODULES] or _MODULES:
        app.command(name)(import_module(f"{__name__}.{_MODULES[name]}").command)
    try:
        app(prog_name="comsat")
    except InvalidInputError as error:
        print(f"comsat: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
