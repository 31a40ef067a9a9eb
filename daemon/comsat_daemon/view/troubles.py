"""What keeps a plant from working, and which jobs each trouble holds up."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Literal

from msgspec import Struct

from comsat.model.messages import JobState
from comsat.model.outcome import FleetState, VehicleState
from comsat.model.site import Site
from comsat.plant.wording import listed
from comsat_daemon.view.track import Track

Lane = tuple[str, str]

_MANY = 4  # this many vehicles that stop for one reason are one trouble, such as a fire alarm
_NAMED_JOBS = 6  # as many as fit on a banner's line


class Trouble(Struct, omit_defaults=True):
    """A stop, a silence or a closure, in words for an operator.

    Attributes:
        kind: What is in trouble, which decides the banner's colour and buttons.
        headline: What is wrong, as a sentence.
        since: When it began; None if that was before this process took the site over.
        cause: The reason that was given, or what to check.
        vehicles: The vehicles that stand still.
        lane: The lane that is closed.
        jobs: The first few of the jobs that wait for its end.
        held: How many jobs wait for its end.
    """

    kind: Literal["gateway", "silent", "stopped", "lane"]
    headline: str
    since: float | None
    cause: str | None = None
    vehicles: tuple[str, ...] = ()
    lane: Lane | None = None
    jobs: list[str] = []
    held: int = 0

    def hold(self, job: str) -> None:
        self.held += 1
        if len(self.jobs) < _NAMED_JOBS:
            self.jobs.append(job)


def vehicle_troubles(
    site: Site,
    fleet: FleetState,
    tracks: Mapping[str, Track],
    now: float,
    gateway_lost_at: float | None,
) -> list[Trouble]:
    """A lost gateway first, then the silent and stopped vehicles."""
    silent: list[VehicleState] = []
    by_reason: defaultdict[str | None, list[VehicleState]] = defaultdict(list)
    for state in fleet.vehicles:
        if state.activity == "stopped":
            (silent if state.silent else by_reason[state.reason]).append(state)
    # A trouble with the gateway explains the silent vehicles, which then get none of their own.
    if gateway_lost_at is not None:
        troubles = [_lost_gateway(silent, gateway_lost_at)]
    elif silent and (gateway := _silent_gateway(site, fleet, silent, now)):
        troubles = [gateway]
    else:
        troubles = _stops_of(silent, tracks)
    for states in by_reason.values():
        troubles += _stops_of(states, tracks)
    return troubles


def lane_troubles(fleet: FleetState, closed_since: Mapping[Lane, float | None]) -> list[Trouble]:
    reasons = {(u, v): reason for u, v, reason in fleet.closure_reasons}
    return [
        Trouble(
            "lane",
            f"The lane between {u} and {v} is closed",
            since,
            reasons.get((u, v)),
            lane=(u, v),
        )
        for (u, v), since in closed_since.items()
    ]


def is_held_up(job: JobState) -> bool:
    """Whether an open job has no ETA until a stop or closure ends."""
    return job.eta is None and job.reason in ("vehicle_stopped", "lane_closed")


def add_held_jobs(
    troubles: Sequence[Trouble],
    jobs: Iterable[JobState],
    fleet: FleetState,
    tracks: Mapping[str, Track],
) -> None:
    """Add each job that is held up to the troubles that are in its way.

    The scheduler says only whether a stop or a closure holds a job. So a job goes to the stop of
    its own vehicle, else to those on that vehicle's way, else to all of that kind.
    """
    states = {state.id: state for state in fleet.vehicles}
    stops = [trouble for trouble in troubles if trouble.vehicles]
    closures = [trouble for trouble in troubles if trouble.lane is not None]
    own = {vehicle: trouble for trouble in stops for vehicle in trouble.vehicles}

    def way_of(vehicle: str) -> list[str]:
        state = states[vehicle]
        return [state.node, *(step.node for step in tracks[vehicle].after(state.reached))]

    # A vehicle that has stopped on a lane also keeps others from the node ahead of it.
    blocked = [{node for each in stop.vehicles for node in way_of(each)[:2]} for stop in stops]
    for job in filter(is_held_up, jobs):
        way = way_of(job.vehicle) if job.vehicle else []
        if job.vehicle in own:
            culprits = [own[job.vehicle]]
        elif job.reason == "vehicle_stopped":
            met = zip(stops, blocked, strict=True)
            culprits = [stop for stop, nodes in met if not nodes.isdisjoint(way)] or stops
        else:
            lanes = {*pairwise(way), *pairwise(reversed(way))}
            culprits = [closure for closure in closures if closure.lane in lanes] or closures
        for trouble in culprits:
            trouble.hold(job.job)


def _lost_gateway(silent: Sequence[VehicleState], since: float) -> Trouble:
    names = tuple(state.id for state in silent)
    cause = "vehicles get no new orders. Start the gateway, or check its connection to Kafka"
    if names:
        cause += f". Counted as stopped: {listed(names)}"
    return Trouble("gateway", "The gateway is lost", since, cause, names)


def _silent_gateway(
    site: Site, fleet: FleetState, silent: Sequence[VehicleState], now: float
) -> Trouble | None:
    """The trouble of a gateway that reports nothing; None if any vehicle was heard lately.

    Vehicles that work report several times within `silence_limit`, so half of it is a long pause.
    """
    last = max((state.heard_at for state in fleet.vehicles if state.heard_at), default=None)
    if last is not None and now - last < site.silence_limit / 2:
        return None
    names = tuple(state.id for state in silent)
    cause = (
        "no vehicle reports. Check the gateway and its connection to Kafka. "
        f"Counted as stopped: {listed(names)}"
    )
    return Trouble("gateway", "The gateway is silent", last, cause, names)


def _stops_of(states: Sequence[VehicleState], tracks: Mapping[str, Track]) -> list[Trouble]:
    """The troubles of vehicles that stand for one reason: one each, or one for all if many."""
    groups = [states] if len(states) >= _MANY else [[state] for state in states]
    return [_stop_of(group, tracks) for group in groups]


def _stop_of(states: Sequence[VehicleState], tracks: Mapping[str, Track]) -> Trouble:
    first, names = states[0], tuple(state.id for state in states)
    kind: Literal["silent", "stopped"] = "silent" if first.silent else "stopped"
    cause = "no report has come, though there is work to do" if first.silent else first.reason
    since = first.heard_at if first.silent else tracks[first.id].stopped_since
    if len(states) > 1:
        headline = f"{len(names)} vehicles are {kind} ({listed(names)})"
    elif first.silent:
        headline = f"{first.id} is silent, last seen at {first.node}"
    else:
        headline = f"{first.id} is stopped {tracks[first.id].place_of_stop()}"
    return Trouble(kind, headline, since, cause, names)
