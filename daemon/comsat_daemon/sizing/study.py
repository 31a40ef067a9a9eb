"""The answer of `comsat size`, and how it follows from the trials."""

from collections.abc import Iterator, Sequence
from statistics import fmean
from typing import Literal, NamedTuple

from msgspec import Struct

from comsat_daemon.report.figures import WORKING
from comsat_daemon.sizing.trial import KEEPING_UP, Trial

Kind = Literal["vehicles", "station", "zone", "chargers", "traffic"]


class Run(Struct, frozen=True):
    """One fleet size, as the mean of its seeds. `per_hour` counts the jobs that were done.

    A fleet that does not keep up has responses that grow for as long as it runs. `gave_up` says
    that a seed was ended early for that. One that `runs_down` keeps up only while the batteries
    that it began with last. `per_hour` allows for putting that charge back.
    """

    vehicles: int
    keeps_up: bool
    gave_up: bool
    per_hour: float
    mean_response: float | None
    p95_response: float | None
    utilisation: float
    runs_down: bool = False

    @staticmethod
    def of(vehicles: int, trials: Sequence[Trial]) -> "Run":
        reports, gave_up = [trial.report for trial in trials], any(t.gave_up for t in trials)
        responses = [report.jobs.response for report in reports if report.jobs.response]
        behind = fmean(trial.behind for trial in trials)
        holds_out = not gave_up and behind <= KEEPING_UP
        keeps_up = holds_out and behind + fmean(1 - t.energy.lasting for t in trials) <= KEEPING_UP
        return Run(
            vehicles,
            keeps_up=keeps_up,
            gave_up=gave_up,
            per_hour=round(fmean(t.report.jobs.per_hour * t.energy.lasting for t in trials), 1),
            mean_response=round(fmean(r.mean for r in responses), 1) if responses else None,
            p95_response=round(fmean(r.p95 for r in responses), 1) if responses else None,
            utilisation=round(fmean(report.share_of_fleet(*WORKING) for report in reports), 3),
            runs_down=holds_out and not keeps_up,
        )

    def meets(self, response: float | None) -> bool:
        return self.keeps_up and (response is None or (self.mean_response or 0) <= response)


class Bottleneck(NamedTuple):
    """What limits a fleet: its `name`, the `use` of it, and that in words."""

    use: float
    kind: Kind
    name: str
    detail: str


class Study(Struct, frozen=True):
    """The smallest fleet that keeps up with `per_hour` transports, within any `target` response.

    `vehicles` is None if no fleet does. `bottleneck` is `vehicles`, `chargers`, or the id of a
    station, a zone or, under the kind `traffic`, a node.
    """

    site: str
    per_hour: float
    target: float | None
    vehicles: int | None
    bottleneck: str
    bottleneck_kind: Kind
    detail: str
    jobs: int
    seeds: int
    runs: list[Run]


def bottleneck(trial: Trial) -> Bottleneck:
    """What is in use for the largest share of the time."""
    return max(_candidates(trial), key=lambda each: each.use)


def _candidates(trial: Trial) -> Iterator[Bottleneck]:
    report, energy = trial.report, trial.energy
    busy = report.share_of_fleet(*WORKING, "charging") + energy.owed
    detail = f"they need {busy:.0%} of the time to work and charge"
    yield Bottleneck(busy, "vehicles", "vehicles", detail)
    if chargers := [place for place in report.places if place.kind == "charger" and not place.hub]:
        use = max(fmean(place.use for place in chargers), energy.chargers)
        yield Bottleneck(use, "chargers", "chargers", f"they are needed {use:.0%} of the time")
    for place in report.places:
        if place.kind != "charger" and not place.hub:
            # A station at which vehicles stand to wait for another is not the cause.
            waited = report.waiting.get(place.id, 0) if place.kind == "station" else 0
            use = place.use - waited / (report.until - report.since)
            detail = f"this {place.kind} is in use {use:.0%} of the time"
            yield Bottleneck(use, place.kind, place.id, detail)
    if report.waiting:
        # Set against the vehicles' work, since no share of a node's time can be called full.
        lost = report.share_of_fleet("waiting")
        detail = f"the vehicles wait {lost:.0%} of the time, and longest at this node"
        yield Bottleneck(lost, "traffic", next(iter(report.waiting)), detail)
