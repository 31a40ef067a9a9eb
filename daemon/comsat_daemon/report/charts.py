"""The charts of a report, as SVG."""

import math
from collections.abc import Iterable, Mapping
from datetime import tzinfo
from itertools import islice
from typing import get_args
from xml.etree.ElementTree import Element

from comsat.model.site import Site
from comsat_daemon.report.figures import Activity, Report
from comsat_daemon.report.markup import tag
from comsat_daemon.report.positions import positions
from comsat_daemon.report.tables import date_and_time, duration, station_names

_WIDTH, _HEIGHT = 520, 220
_LEFT, _RIGHT, _TOP, _BOTTOM = 48, 24, 12, 28
_MAP_WIDTH, _MAP_HEIGHT, _MAP_MARGIN = 720, 480, 36
_LARGEST_RADIUS = 24
_LABELLED_NODES = 5


class Plot:
    """A chart with axes, from `left` to `right` and from 0 to at least `top`."""

    def __init__(self, title: str, left: float, right: float, top: float) -> None:
        self.svg = _svg(title, _WIDTH, _HEIGHT)
        self._left, self._range = left, (right - left) or 1
        power: int = 10 ** math.floor(math.log10(max(top / 4, 1)))
        step = next(power * each for each in (1, 2, 5, 10) if 4 * power * each >= top)
        self._top = step * max(math.ceil(top / step), 1)
        for value in range(0, self._top + 1, step):
            self.rule("grid", value)
            self.svg.append(tag("text.end", f"{value:,}", x=_LEFT - 6, y=self._y(value) + 4))

    def label(self, x: float, text: str) -> None:
        self.svg.append(tag("text.middle", text, x=self._x(x), y=_HEIGHT - 8))

    def rule(self, style: str, y: float) -> None:
        height = self._y(y)
        self.svg.append(tag(f"line.{style}", x1=_LEFT, x2=_WIDTH - _RIGHT, y1=height, y2=height))

    def bar(self, style: str, xs: tuple[float, float], ys: tuple[float, float], tip: str) -> None:
        left, top = self._x(xs[0]), self._y(ys[1])
        size = {"width": max(self._x(xs[1]) - left - 1, 0.5), "height": self._y(ys[0]) - top}
        self.svg.append(tag(f"rect.{style}", tag("title", tip), x=left, y=top, **size))

    def line(self, points: Iterable[tuple[float, float]]) -> None:
        path = " ".join(f"{self._x(x):.1f},{self._y(y):.1f}" for x, y in points)
        self.svg.append(tag("polyline.curve", points=path))

    def dot(self, style: str, x: float, y: float, tip: str, radius: float = 3) -> None:
        centre = {"cx": self._x(x), "cy": self._y(y)}
        self.svg.append(tag(f"circle.{style}", tag("title", tip), r=radius, **centre))

    def _x(self, x: float) -> float:
        return _LEFT + (x - self._left) / self._range * (_WIDTH - _LEFT - _RIGHT)

    def _y(self, y: float) -> float:
        return _HEIGHT - _BOTTOM - y / self._top * (_HEIGHT - _TOP - _BOTTOM)


def figure(title: str, svg: Element, legend: Mapping[str, str] | None = None) -> Element:
    """`legend` has the words for each style."""
    keys = (
        tag("li", tag(f"i.{style}"), tag("span", text)) for style, text in (legend or {}).items()
    )
    return tag("figure", tag("figcaption", title), svg, tag("ul.legend", *keys))


def throughput(report: Report, zone: tzinfo | None) -> Element:
    length = report.periods[0].until - report.periods[0].since
    title = f"Jobs done in each {duration(length)}"
    plot = _over_time(title, report, zone, max(p.on_time + p.late for p in report.periods))
    for period in report.periods:
        times, done = (period.since, period.until), period.on_time + period.late
        tip = f"From {date_and_time(period.since, zone)}: {done} done, {period.late} late"
        plot.bar("good", times, (0, period.on_time), tip)
        plot.bar("bad", times, (period.on_time, done), tip)
    return figure(title, plot.svg, {"good": "on time", "bad": "late"})


def response(report: Report, zone: tzinfo | None) -> Element:
    title = "Mean response, in seconds"
    points = [
        ((period.since + period.until) / 2, period.mean_response)
        for period in report.periods
        if period.mean_response is not None
    ]
    plot = _over_time(title, report, zone, max((y for _, y in points), default=0))
    plot.line(points)
    for time, seconds in points:
        plot.dot("loaded", time, seconds, f"{date_and_time(time, zone)}: {duration(seconds)}")
    return figure(title, plot.svg)


def activities(report: Report) -> Element:
    title, width, left, row = "Each vehicle's time", 2 * _WIDTH, 120, 20
    svg = _svg(title, width, row * len(report.vehicles))
    scale = (width - left) / ((report.until - report.since) or 1)
    for number, vehicle in enumerate(report.vehicles):
        x, y = float(left), number * row
        svg.append(tag("text.end", _short(vehicle.id), x=left - 8, y=y + 13))
        for activity, seconds in vehicle.seconds.items():
            if seconds:
                tip = tag("title", f"{vehicle.id}: {duration(seconds)} {activity}")
                svg.append(tag(f"rect.{activity}", tip, x=x, y=y, width=seconds * scale, height=16))
                x += seconds * scale
    words = {"loaded": "driving loaded", "empty": "driving empty"}
    shown = filter(report.share_of_fleet, get_args(Activity))
    return figure(title, svg, {each: words.get(each, each) for each in shown})


def waiting_map(report: Report, site: Site) -> Element | None:
    """A disc's area is the time waited. None for a large site with no coordinates."""
    if not (points := positions(site)):
        return None
    title, name_of = "Time waited at each node", station_names(site)
    xs, ys = zip(*points.values(), strict=True)
    left, top, width, height = min(xs), max(ys), max(xs) - min(xs), max(ys) - min(ys)
    scale = min(
        (_MAP_WIDTH - 2 * _MAP_MARGIN) / (width or 1e-9),
        (_MAP_HEIGHT - 2 * _MAP_MARGIN) / (height or 1e-9),
    )
    margin = (_MAP_WIDTH - width * scale) / 2
    at = {
        node: (margin + (x - left) * scale, _MAP_MARGIN + (top - y) * scale)
        for node, (x, y) in points.items()
    }
    svg = _svg(title, _MAP_WIDTH, height * scale + 2 * _MAP_MARGIN)
    lanes = (
        "M{:.1f} {:.1f}L{:.1f} {:.1f}".format(*at[a.source], *at[a.target]) for a in site.lanes
    )
    svg.append(tag("path.lanes", d="".join(lanes)))
    waits = {node: seconds for node, seconds in report.waiting.items() if node in at}
    longest = max(waits.values(), default=0)
    for node, seconds in waits.items():
        (x, y), tip = at[node], tag("title", f"{name_of(node)}: {duration(seconds)}")
        radius = _LARGEST_RADIUS * math.sqrt(seconds / longest)
        svg.append(tag("circle.waiting.disc", tip, cx=x, cy=y, r=radius))
    for place in report.places:
        if place.kind != "zone" and place.id in at:
            (x, y), style = at[place.id], "serving" if place.kind == "station" else "charging"
            svg.append(
                tag(
                    f"rect.{style}",
                    tag("title", name_of(place.id)),
                    x=x - 4,
                    y=y - 4,
                    width=8,
                    height=8,
                )
            )
    busiest = (place.id for place in report.places if place.kind == "station" and place.id in at)
    for node in dict.fromkeys([*islice(waits, _LABELLED_NODES), *islice(busiest, _LABELLED_NODES)]):
        svg.append(tag("text.middle.name", _short(name_of(node)), x=at[node][0], y=at[node][1] - 8))
    return figure(title, svg, {"waiting": "waiting", "serving": "station", "charging": "charger"})


def _over_time(title: str, report: Report, zone: tzinfo | None, top: float) -> Plot:
    plot = Plot(title, report.since, report.until, top)
    for period in report.periods[:: math.ceil(len(report.periods) / 6)]:
        day, _, clock = date_and_time(period.since, zone).rpartition(" ")
        is_long = day and report.until - report.since > 86400
        plot.label(period.since, f"{day[5:]} " * bool(is_long) + clock[:-3])
    return plot


def _svg(title: str, width: float, height: float) -> Element:
    return tag("svg", viewBox=f"0 0 {width:.0f} {height:.0f}", role="img", aria_label=title)


def _short(name: str) -> str:
    return name if len(name) <= 16 else f"{name[:7]}…{name[-8:]}"
