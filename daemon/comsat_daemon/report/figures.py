"""A report's figures, which are also its JSON. Times are Unix time, and shares are 0 to 1."""

from dataclasses import dataclass
from typing import Literal

from msgspec import Struct

Activity = Literal[
    "loaded", "empty", "serving", "waiting", "delayed", "charging", "idle", "stopped", "removed"
]
PlaceKind = Literal["station", "charger", "zone"]


@dataclass
class Stretch:
    """The time that a report covers: from `since`, up to but not including `until`."""

    since: float
    until: float

    def __contains__(self, time: float) -> bool:
        return self.since <= time < self.until

    def overlap(self, start: float, end: float) -> float:
        return max(min(end, self.until) - max(start, self.since), 0.0)


class Response(Struct, frozen=True):
    """The seconds from a job's submission to the start of its last task."""

    mean: float
    median: float
    p95: float
    longest: float


class JobFigures(Struct, frozen=True):
    """Jobs count by when they ended, but for those `submitted`, of which `open` had not ended."""

    submitted: int
    done: int
    on_time: int
    late: int
    cancelled: int
    rejected: int
    failed: int
    open: int
    per_hour: float
    on_time_share: float | None
    response: Response | None


class Period(Struct, frozen=True):
    """The jobs that were done in one part of the stretch."""

    since: float
    until: float
    on_time: int
    late: int
    mean_response: float | None


class VehicleFigures(Struct, frozen=True):
    """One vehicle's jobs done, metres driven, and `seconds` by activity."""

    id: str
    jobs: int
    distance: float
    seconds: dict[Activity, float]


class PlaceFigures(Struct, frozen=True):
    """A station, charger or zone. `use` is a share of the time, and above 1 only at a `hub`.

    `queue_seconds` is how long vehicles waited in all for it to be free.
    """

    id: str
    kind: PlaceKind
    hub: bool
    visits: int
    use: float
    queue_seconds: float
    longest_wait: float


class Problem(Struct, frozen=True):
    """A job that was late, failed or was rejected, with the cause."""

    time: float
    job: str
    outcome: str
    vehicle: str | None
    reason: str | None
    detail: str | None


class Incident(Struct):
    """A stop, closure or other intervention. `type` is its event's, or `silence`.

    `source` is what the event says of itself, and `sender` the API token that it came with.
    `seconds` is how long it lasted, if it was ended, and `ignored` why it had no effect.
    """

    time: float
    type: str
    subject: str
    source: str | None
    sender: str | None
    reason: str | None
    seconds: float | None = None
    ignored: str | None = None


class Report(Struct, frozen=True):
    """What happened from `since` to `until`. `incomplete` says what is missing, if anything.

    `waiting` has the seconds that vehicles waited or were delayed, by node, the longest first.
    """

    site: str
    since: float
    until: float
    incomplete: str | None
    jobs: JobFigures
    periods: list[Period]
    vehicles: list[VehicleFigures]
    places: list[PlaceFigures]
    waiting: dict[str, float]
    problems: list[Problem]
    incidents: list[Incident]

    def share_of_fleet(self, *activities: Activity) -> float:
        """The share of all vehicles' time that went on these activities."""
        spent = sum(each.seconds[activity] for each in self.vehicles for activity in activities)
        return spent and spent / (len(self.vehicles) * (self.until - self.since))


WORKING: tuple[Activity, ...] = "loaded", "empty", "serving"
"""The activities that count as utilisation."""
