"""A report as one HTML file, which has no script and loads nothing."""

from collections.abc import Iterable, Iterator, Mapping
from importlib.resources import files
from xml.etree.ElementTree import Element, tostring

from comsat.model.site import Site
from comsat_adapters.formats import zone_of
from comsat_daemon.report import charts, tables
from comsat_daemon.report.figures import Report
from comsat_daemon.report.markup import tag

_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


def report_page(report: Report, site: Site) -> str:
    """The HTML, to be saved as UTF-8."""
    zone, gap = zone_of(site), f"This report is incomplete. {report.incomplete}."
    content = [
        *([tag("p.warning", gap, role="alert")] if report.incomplete else []),
        cards(tables.headlines(report)),
        *sections(report, site),
        section(tables.problems(report, zone), style="words"),
        section(tables.incidents(report, zone), style="words"),
    ]
    return page(f"{report.site}: what happened", tables.span(report, zone), content)


def page(title: str, subtitle: str, content: Iterable[Element]) -> str:
    style = Element("style")
    style.text = (files("comsat_daemon.report") / "page.css").read_text(encoding="utf-8")
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("link", rel="icon", href="data:,"),
        tag("title", title),
        style,
    )
    body = tag("body", tag("h1", title), tag("p.subtitle", subtitle), *content)
    return "<!doctype html>\n" + tostring(tag("html", head, body, lang="en"), "unicode", "html")


def sections(report: Report, site: Site) -> Iterator[Element]:
    """The work that was done, and how the vehicles and places were used for it."""
    zone = zone_of(site)
    if report.jobs.done:
        yield tag("section.pair", charts.throughput(report, zone), charts.response(report, zone))
    yield section(tables.vehicles(report), charts.activities(report))
    yield section(tables.waiting(report, site), charts.waiting_map(report, site), style="beside")
    yield section(tables.places(report, site))


def cards(figures: Mapping[str, tuple[str, str]]) -> Element:
    each = (
        tag("div", tag("dt", name), tag("dd.figure", value), tag("dd", detail))
        for name, (value, detail) in figures.items()
    )
    return tag("dl.cards", *each)


def section(table: tables.Table, chart: Element | None = None, style: str = "plain") -> Element:
    """A table under its title and its chart. `style` is a class of page.css."""
    if not table.rows:
        return tag("section", tag("h2", table.title), tag("p", table.otherwise))
    heading = tag("thead", tag("tr", *(tag("th", text) for text in table.heading)))
    rows = tag("tbody", *(tag("tr", *(tag("td", text) for text in row)) for row in table.rows))
    above = [] if chart is None else [chart]
    grid = tag("div.scrolls", tag("table", heading, rows))
    return tag(f"section.{style}", tag("h2", table.title), *above, grid)
