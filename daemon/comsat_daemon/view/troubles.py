"""What keeps a plant from working, in words for an operator."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Literal, TypeVar

from msgspec import Struct

from comsat.model.outcome import FleetState, VehicleState
from comsat.model.site import Site
from comsat.plant.wording import listed
from comsat_daemon.view.places import Places
from comsat_daemon.view.track import Track

T = TypeVar("T")
Lane = tuple[str, str]
Kind = Literal["gateway", "silent", "stopped", "device", "lane", "flat", "removed", "off_duty"]

_ABSENCES: dict[Kind, str] = {"removed": "off the floor", "off_duty": "off duty"}
_MANY = 4  # this many vehicles that stop for one reason are one trouble, such as a fire alarm
_NAMED_JOBS = 6  # as many as fit on a banner's line


class Trouble(Struct, omit_defaults=True):
    """Something that needs an operator, such as a stop, a silence or a closure.

    Attributes:
        kind: What is in trouble, which decides the banner's colour and buttons.
        headline: What is wrong, as a sentence.
        since: When it began; None if that is not known, as after a takeover.
        cause: The reason that was given, or what to check.
        vehicles: The vehicles that stand still.
        lanes: The lanes that are closed.
        zone: The door or lift that is out of order.
        jobs: The first few of the jobs that wait for its end.
        held: How many jobs wait for its end.
        waiting: The other vehicles that wait for its end.
    """

    kind: Kind
    headline: str
    since: float | None
    cause: str | None = None
    vehicles: tuple[str, ...] = ()
    lanes: tuple[Lane, ...] = ()
    zone: str | None = None
    jobs: list[str] = []
    held: int = 0
    waiting: list[str] = []

    def hold(self, job: str) -> None:
        self.held += 1
        if len(self.jobs) < _NAMED_JOBS:
            self.jobs.append(job)


def vehicle_troubles(
    site: Site,
    places: Places,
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
        troubles = [_stop_of(group, tracks, places) for group in _grouped(silent)]
    for states in by_reason.values():
        troubles += [_stop_of(group, tracks, places) for group in _grouped(states)]
    return troubles


def closure_troubles(
    site: Site, fleet: FleetState, closed_since: Mapping[Lane, float | None], places: Places
) -> list[Trouble]:
    """Each door or lift that is out of order, with all lanes to it, then each other closed lane."""
    reasons = {(u, v): reason for u, v, reason in fleet.closure_reasons}
    others = dict(closed_since)

    def proviso(lanes: Collection[Lane], verb: str) -> str:
        names = dict.fromkeys(name for u, v, name in fleet.still_crossing if (u, v) in lanes)
        return f", but {listed(list(names))} may still {verb} it" if names else ""

    troubles = []
    for zone, device in ((zone.id, zone.device) for zone in site.zones if zone.device):
        notice = f"the {device} {zone} is out of order: "  # as the gateway words it
        if lanes := tuple(lane for lane in others if reasons.get(lane, "").startswith(notice)):
            name = zone if device in zone.lower() else f"The {device} {zone}"
            headline = f"{name} is out of order" + proviso(lanes, "drive into")
            times = [others.pop(lane) for lane in lanes]
            since = min(times, key=lambda time: -math.inf if time is None else time)
            fault = reasons[lanes[0]].removeprefix(notice)
            troubles.append(Trouble("device", headline, since, fault, lanes=lanes, zone=zone))
    for lane, since in others.items():
        ends = " and ".join(map(places.name_of, lane))
        headline = f"The lane between {ends} is closed" + proviso([lane], "drive along")
        troubles.append(Trouble("lane", headline, since, reasons.get(lane), lanes=(lane,)))
    return troubles


def idle_troubles(fleet: FleetState, flat: Collection[str], places: Places) -> list[Trouble]:
    """The vehicles that take no job. Each is a trouble only while a job waits for it.

    `flat` are those that are held for lack of charge.
    """
    absent: dict[Kind, list[str]] = {kind: [] for kind in _ABSENCES}
    troubles = []
    for state in fleet.vehicles:
        if state.activity == "removed" or state.off_duty:
            absent["removed" if state.activity == "removed" else "off_duty"].append(state.id)
        if state.id in flat:
            headline = (
                f"{state.id} has too little charge to go on from {places.name_of(state.node)}"
            )
            troubles.append(Trouble("flat", headline, None, vehicles=(state.id,)))
    for kind, words in _ABSENCES.items():
        for names in _grouped(absent[kind]):
            who = f"{len(names)} vehicles are" if len(names) > 1 else f"{names[0]} is"
            headline = f"{who} {words}" + f" ({listed(names)})" * (len(names) > 1)
            troubles.append(Trouble(kind, headline, None, vehicles=tuple(names)))
    return troubles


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


def _grouped(vehicles: Sequence[T]) -> list[Sequence[T]]:
    """The vehicles that stand for one reason: each alone, or all together if they are many."""
    return [vehicles] if len(vehicles) >= _MANY else [[vehicle] for vehicle in vehicles]


def _stop_of(
    states: Sequence[VehicleState], tracks: Mapping[str, Track], places: Places
) -> Trouble:
    first, names = states[0], tuple(state.id for state in states)
    kind: Kind = "silent" if first.silent else "stopped"
    cause = "no report has come, though there is work to do" if first.silent else first.reason
    since = first.heard_at if first.silent else tracks[first.id].stopped_since
    if len(states) > 1:
        headline = f"{len(names)} vehicles are {kind} ({listed(names)})"
    elif first.silent:
        headline = f"{first.id} is silent, last seen at {places.name_of(first.node)}"
    else:
        headline = f"{first.id} is stopped {tracks[first.id].place_of_stop(places)}"
    return Trouble(kind, headline, since, cause, names)
