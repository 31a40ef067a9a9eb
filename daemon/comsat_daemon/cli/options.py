"""A command's flags, made from its settings so that the two cannot drift apart."""

import functools
import inspect
import os
from collections.abc import Callable
from datetime import tzinfo
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin

import typer
from msgspec import structs

from comsat.model import limits
from comsat.model.errors import InvalidInputError
from comsat_adapters.formats import load_site, zone_of
from comsat_adapters.formats.scalars import as_text
from comsat_daemon.runtime.settings import (
    DEFAULT_BROKER,
    SECRETS,
    SITE_SUFFIXES,
    ClientSettings,
    load_settings,
)

Command = Callable[..., None]

FLOWS_HELP = "Transports an hour, as rows or a from-to matrix, in CSV or a workbook."
ServiceOption = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", help="To pick up and to drop, where --flows does not say."),
]
HtmlOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Also write a page with charts.")
]

_CONFIG_HELP = "A settings file (YAML or JSON). Flags and COMSAT_* variables override it."
_METAVARS: dict[object, str] = {
    "brokers": "HOST:PORT",
    "http": "HOST:PORT",
    "sites": "FILE",
    "sasl_mechanism": "NAME",
    "oauth_token_url": "URL",
    "oauth_extensions": "KEY=VALUE",
    "topic_config": "[TOPIC:]KEY=VALUE",
    "worker_memory": "MIB",
    "log_level": "LEVEL",
    "log_format": "FORMAT",
    Path: "FILE",
    str: "TEXT",
    int: "N",
    float: "SECONDS",
}


def with_settings(kind: type[ClientSettings]) -> Callable[[Command], Command]:
    """Replaces a command's parameter `settings` by a flag for each setting, and `--config`."""
    fields = [field for field in structs.fields(kind) if field.name not in SECRETS]
    config = typer.Option("--config", help=_CONFIG_HELP, metavar="FILE")

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_flags(config: Path | None, **arguments: Any) -> None:
            given = {field.name: arguments.pop(field.name) for field in fields}
            flags = {
                name: tuple(value) if isinstance(value, list) else value
                for name, value in given.items()
                if value not in (None, [])
            }
            command(settings=load_settings(kind, flags, os.environ, config), **arguments)

        own = [p for p in inspect.signature(command).parameters.values() if p.name != "settings"]
        parameters = [*own, _flag("config", Path, config), *map(_flag_for, fields)]
        with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_flags.__annotations__ = {p.name: p.annotation for p in parameters}
        return with_flags

    return decorate


def page_writer(path: Path | None) -> Callable[[Callable[[], str]], None]:
    """What makes and writes a page, if one is wanted. A wrong folder is refused before the work."""
    if path and (path.is_dir() or not path.parent.is_dir()):
        cause = "it is a folder" if path.is_dir() else "its folder does not exist"
        raise InvalidInputError(f"{path}: cannot be written: {cause}")

    def write(make: Callable[[], str]) -> None:
        try:
            if path:
                path.write_text(make(), encoding="utf-8")
        except OSError as error:
            raise InvalidInputError(f"{path}: cannot be written: {error.strerror}") from None

    return write


def is_site_file(id_or_file: str) -> bool:
    return Path(id_or_file).suffix.lower() in SITE_SUFFIXES


def site_zone(id_or_file: str) -> tzinfo | None:
    """The site's time zone, which only its file can tell."""
    return zone_of(load_site(id_or_file)) if is_site_file(id_or_file) else None


def site_id(id_or_file: str) -> str:
    """Clients need only a site's id, but its file is what a user has at hand."""
    name = load_site(id_or_file).id if is_site_file(id_or_file) else id_or_file
    limits.require_id("site", as_text(name))
    return name


def _flag_for(field: structs.FieldInfo) -> inspect.Parameter:
    kind, about = get_args(field.type)
    if type(None) in get_args(kind):
        kind = get_args(kind)[0]
    if get_origin(kind) is tuple:
        kind = list[get_args(kind)[0]]  # type: ignore[misc]
    name = "site" if field.name == "sites" else field.name.replace("_", "-")
    default = DEFAULT_BROKER if field.name == "brokers" else field.default
    option = typer.Option(
        f"--{name}/--no-{name}" if kind is bool else f"--{name}",
        help=about.description + (f" Default: {str(default).lower()}." if default else ""),
        metavar=_METAVARS.get(field.name) or _METAVARS.get(kind),
    )
    return _flag(field.name, kind, option)


def _flag(name: str, kind: Any, option: object) -> inspect.Parameter:
    annotation = Annotated[kind | None, option]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )
