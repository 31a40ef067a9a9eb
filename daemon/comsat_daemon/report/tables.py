"""A report in words and tables, for a terminal and for the page alike."""

from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime, tzinfo
from itertools import islice
from typing import NamedTuple, get_args

from comsat.model.site import Site
from comsat_adapters.formats import zone_of
from comsat_adapters.formats.scalars import UNIX_TIMES
from comsat_daemon.report.figures import WORKING, Activity, Incident, Report
from comsat_daemon.runtime.terminal import columns, printable, stopwatch

_LISTED_NODES = 10


class Table(NamedTuple):
    """Rows of text under a `title`. `otherwise` is said if there are none."""

    title: str
    heading: tuple[str, ...]
    rows: list[tuple[str, ...]]
    otherwise: str = "None."


def date_and_time(time: float, zone: tzinfo | None) -> str:
    """In the site's zone, or else in UTC. A simulation that begins at 0 has only a stopwatch."""
    if time < UNIX_TIMES:
        return stopwatch(time)
    return f"{datetime.fromtimestamp(time, zone or UTC):%Y-%m-%d %H:%M:%S}"


def duration(seconds: float | None) -> str:
    if seconds is None:
        return "-"
    if seconds < 599.5:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"


def station_names(site: Site) -> Callable[[str], str]:
    """What people call each node: its first name, or else its id."""
    names = {node.id: node.names[0] for node in site.nodes if node.names}
    return lambda node: names.get(node, node)


def span(report: Report, zone: tzinfo | None) -> str:
    ends = (date_and_time(time, zone) for time in (report.since, report.until))
    return " to ".join(ends) + (
        f" ({zone or 'UTC'})" if report.since >= UNIX_TIMES else " of plant time"
    )


def headlines(report: Report) -> dict[str, tuple[str, str]]:
    """The main figures by name, each with a line of detail."""
    jobs, response = report.jobs, report.jobs.response
    ends = ("cancelled", "rejected", "failed", "open")
    others = "".join(f", {getattr(jobs, end):,} {end}" for end in ends if getattr(jobs, end))
    spread = response and (
        f"median {duration(response.median)}, 95% within {duration(response.p95)}, "
        f"longest {duration(response.longest)}"
    )
    lost = report.share_of_fleet("waiting", "delayed"), report.share_of_fleet("stopped", "removed")
    return {
        "Jobs done": (f"{jobs.done:,}", f"{jobs.submitted:,} submitted{others}"),
        "Throughput": (f"{jobs.per_hour:,.1f}", "jobs an hour"),
        "On time": (
            "-" if jobs.on_time_share is None else f"{jobs.on_time_share:.1%}",
            f"{jobs.late:,} late",
        ),
        "Mean response": (duration(response.mean if response else None), spread or "no job done"),
        "Utilisation": (
            f"{report.share_of_fleet(*WORKING):.0%}",
            "driving or serving; {:.0%} waiting or delayed, {:.0%} out of action".format(*lost),
        ),
    }


def vehicles(report: Report) -> Table:
    activities, whole = get_args(Activity), (report.until - report.since) or 1
    rows = [
        (
            v.id,
            f"{v.jobs:,}",
            f"{v.distance:,.0f}",
            *(f"{v.seconds[a] / whole:.0%}" for a in activities),
        )
        for v in report.vehicles
    ]
    return Table("Vehicles", ("Vehicle", "Jobs", "Metres", *map(str.title, activities)), rows)


def places(report: Report, site: Site) -> Table:
    name_of = station_names(site)
    rows: list[tuple[str, ...]] = [
        (
            place.id if place.kind == "zone" else name_of(place.id),
            place.kind + ", hub" * place.hub,
            f"{place.visits:,}",
            f"{place.use:.0%}",
            duration(place.queue_seconds),
            duration(place.longest_wait),
        )
        for place in report.places
    ]
    heading = "Place", "Kind", "Visits", "Use", "Queued in all", "Longest wait"
    return Table("Stations, chargers and zones", heading, rows)


def waiting(report: Report, site: Site) -> Table:
    whole, name_of = sum(report.waiting.values()), station_names(site)
    rows: list[tuple[str, ...]] = [
        (name_of(node), duration(seconds), f"{seconds / whole:.0%}")
        for node, seconds in islice(report.waiting.items(), _LISTED_NODES)
    ]
    return Table("Where vehicles waited", ("Node", "Waited", "Share"), rows, "Nowhere.")


def problems(report: Report, zone: tzinfo | None) -> Table:
    rows: list[tuple[str, ...]] = [
        (date_and_time(p.time, zone), p.job, p.outcome, *_or_dashes(p.vehicle, p.reason, p.detail))
        for p in report.problems
    ]
    heading = "Time", "Job", "Outcome", "Vehicle", "Reason", "Detail"
    return Table("Late, failed and rejected jobs", heading, rows)


def incidents(report: Report, zone: tzinfo | None) -> Table:
    def row(each: Incident) -> tuple[str, ...]:
        why = "; ".join(filter(None, (each.reason, each.ignored and f"no effect: {each.ignored}")))
        what = date_and_time(each.time, zone), each.type, each.subject, duration(each.seconds)
        return *what, *_or_dashes(each.sender, each.source, why)

    heading = "Time", "Event", "Of", "Lasted", "Token", "Source", "Reason"
    return Table("Stops, closures and interventions", heading, [*map(row, report.incidents)])


def as_lines(report: Report, site: Site) -> Iterator[str]:
    zone = zone_of(site)
    yield printable(f"{report.site}, {span(report, zone)}")
    if report.incomplete:
        yield f"INCOMPLETE: {report.incomplete}"
    yield ""
    yield from columns([(name, *texts) for name, texts in headlines(report).items()])
    tables = vehicles(report), places(report, site), waiting(report, site)
    yield from lines_of([*tables, problems(report, zone), incidents(report, zone)])


def lines_of(tables: Iterable[Table]) -> Iterator[str]:
    for table in tables:
        yield from ("", table.title)
        heading = [*map(str.upper, table.heading)]
        yield from columns([heading, *table.rows]) if table.rows else [table.otherwise]


def _or_dashes(*texts: str | None) -> Iterator[str]:
    return (text or "-" for text in texts)
