"""A study in words, and as one HTML file."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from comsat.model.site import Site
from comsat_daemon.report import page
from comsat_daemon.report.charts import Plot, figure
from comsat_daemon.report.figures import Report
from comsat_daemon.report.markup import tag
from comsat_daemon.report.tables import Table, duration, headlines, lines_of, station_names
from comsat_daemon.runtime.terminal import printable
from comsat_daemon.sizing.study import Run, Study

_LEGEND = {"good": "keeps up", "waiting": "misses the target", "bad": "falls behind"}


def as_lines(study: Study, site: Site) -> Iterator[str]:
    yield printable(f"{study.site}: {_answer(study)}.")
    yield printable(f"Bottleneck: {_bottleneck(study, site)}; {study.detail}.")
    yield from lines_of([_table(study)])


def study_page(study: Study, report: Report, site: Site) -> str:
    """`report` is of one run on `site`, which has that run's fleet."""
    answer = {
        "Vehicles": (
            str(study.vehicles or "No fleet"),
            "are needed" if study.vehicles else "is enough",
        ),
        "Transports": (f"{study.per_hour:,g}", "an hour"),
        "Bottleneck": (_bottleneck(study, site), study.detail),
    }
    content = [
        page.cards(answer),
        tag("section.pair", _responses(study), _throughputs(study)),
        page.section(_table(study)),
        tag("h2", f"One of the runs, with a fleet of {len(site.vehicles)}"),
        # Its jobs have no deadlines, and nothing disturbs it.
        page.cards({name: each for name, each in headlines(report).items() if name != "On time"}),
        *page.sections(report, site),
    ]
    return page.page(f"{study.site}: how many vehicles", f"In short: {_answer(study)}.", content)


def _bottleneck(study: Study, site: Site) -> str:
    is_node = study.bottleneck_kind in ("station", "traffic")
    return station_names(site)(study.bottleneck) if is_node else study.bottleneck


def _answer(study: Study) -> str:
    fleet = {None: "no fleet keeps", 1: "1 vehicle keeps"}.get(
        study.vehicles, f"{study.vehicles} vehicles keep"
    )
    target = "" if study.target is None else f" at a mean response within {study.target:g} s"
    answer = f"{fleet} up with {study.per_hour:,g} transports an hour{target}"
    responses = {run.vehicles: duration(run.mean_response) for run in study.runs}
    if study.vehicles and (better := responses.get(study.vehicles + 1)):
        answer += f". The mean response is {responses[study.vehicles]}, and with one more {better}"
    return answer


def _style(study: Study, run: Run) -> str:
    return "good" if run.meets(study.target) else "waiting" if run.keeps_up else "bad"


def _verdict(study: Study, run: Run) -> str:
    if run.runs_down:
        return "falls behind once its batteries run down"
    return _LEGEND[_style(study, run)] + ", given up" * run.gave_up


def _table(study: Study) -> Table:
    rows: list[tuple[str, ...]] = [
        (
            str(run.vehicles),
            f"{run.per_hour:,.1f}",
            *(duration(seconds) for seconds in (run.mean_response, run.p95_response)),
            f"{run.utilisation:.0%}",
            _verdict(study, run),
        )
        for run in study.runs
    ]
    heading = "Vehicles", "Done an hour", "Mean response", "95% within", "Utilisation", "Verdict"
    return Table(f"Fleets tried, each on {study.seeds} x {study.jobs:,} jobs", heading, rows)


def _responses(study: Study) -> Element:
    values = {run: run.mean_response for run in study.runs if run.mean_response is not None}
    return _by_size(study, "Mean response in seconds, by fleet size", values, study.target)


def _throughputs(study: Study) -> Element:
    values = {run: run.per_hour for run in study.runs}
    return _by_size(study, "Transports done an hour, by fleet size", values, study.per_hour)


def _by_size(study: Study, title: str, values: dict[Run, float], wanted: float | None) -> Element:
    sizes = [run.vehicles for run in study.runs]
    plot = Plot(title, sizes[0] - 0.5, sizes[-1] + 0.5, max([wanted or 0, *values.values()]))
    for size in sizes:
        plot.label(size, str(size))
    if wanted is not None:
        plot.rule("target", wanted)
    plot.line((run.vehicles, value) for run, value in values.items())
    for run, value in values.items():
        plot.dot(_style(study, run), run.vehicles, value, f"{run.vehicles}: {value:,g}", radius=6)
    styles = {_style(study, run) for run in values}
    legend = {style: words for style, words in _LEGEND.items() if style in styles}
    return figure(title, plot.svg, legend | ({} if wanted is None else {"target": "wanted"}))
