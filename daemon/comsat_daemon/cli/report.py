"""`comsat report`: what happened in a stretch of time."""

import re
import time
from datetime import tzinfo
from pathlib import Path
from typing import Annotated

import msgspec
import typer
from rich.console import Console

from comsat.model import limits
from comsat.model.errors import InvalidInputError
from comsat_adapters.formats import load_site, zone_of
from comsat_adapters.formats.text import located
from comsat_adapters.formats.times import as_typed_time
from comsat_daemon.cli.intervention import run_or_exit
from comsat_daemon.cli.options import HtmlOption, is_site_file, page_writer, with_settings
from comsat_daemon.report.page import report_page
from comsat_daemon.report.tables import as_lines, date_and_time
from comsat_daemon.report.topics import read_report
from comsat_daemon.runtime.logs import configure_logging
from comsat_daemon.runtime.settings import ClientSettings
from comsat_daemon.runtime.terminal import warn

_AGO = re.compile(r"-?(\d+(?:\.\d+)?) *(s|m|min|h|d)(?: ago)?")
_UNIT_SECONDS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_REFRESH_SECONDS = 0.2


@with_settings(ClientSettings)
def command(
    settings: ClientSettings,
    file: Annotated[Path, typer.Argument(metavar="SITE", help="The file that the daemon runs.")],
    since: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="A date and time, or how long ago, as in 8h. Default: the oldest record.",
        ),
    ] = None,
    until: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Likewise. Default: now, or with no --since the last."),
    ] = None,
    html: HtmlOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the report as JSON.")] = False,
) -> None:
    """Say what happened in a shift.

    That is the jobs, each vehicle's time, the use of stations and chargers, where vehicles waited,
    and every stop and intervention. It reads only Kafka, so it works while the daemon is down.

    \b
    Examples:
      comsat report examples/hall.yaml --since 8h --html shift.html
      comsat report hall.yaml --since 2030-01-31T06:00Z --until 2030-01-31T14:00Z --json
    """
    if not is_site_file(str(file)):
        raise InvalidInputError(f"give the site's file, such as {file}.yaml, and not its id")
    site, cluster, now = load_site(file), settings.log().cluster, time.time()
    zone, write_page = zone_of(site), page_writer(html)
    start, end = _time("--since", since, zone, now), _time("--until", until, zone, now)
    if start is not None or end is not None:
        end = now if end is None else min(end, now)
        if start is not None and start >= end:
            limit = "now" if end == now else "--until"
            raise InvalidInputError(f"--since is {date_and_time(start, zone)}, not before {limit}")
    configure_logging("warning", "text")
    with Console(stderr=True).status("Reading the topics") as status:
        shown_at = time.monotonic()

        def tell(reached: float) -> None:
            nonlocal shown_at
            if time.monotonic() > shown_at + _REFRESH_SECONDS:
                shown_at = time.monotonic()
                status.update(f"Reading {date_and_time(reached, zone)}")

        report = run_or_exit(lambda: read_report(cluster, site, start, end, tell))
    if report.incomplete:
        warn(f"the report is incomplete: {report.incomplete}")
    print(msgspec.json.encode(report).decode() if as_json else "\n".join(as_lines(report, site)))
    write_page(lambda: report_page(report, site))


def _time(flag: str, text: str | None, zone: tzinfo | None, now: float) -> float | None:
    if text is None:
        return None
    if ago := _AGO.fullmatch(text.strip()):
        return max(now - float(ago[1]) * _UNIT_SECONDS[ago[2]], 0)
    with located(flag):
        seconds = now if text.strip() == "now" else as_typed_time(text, zone)
    limits.require_time(flag, seconds)
    return seconds
