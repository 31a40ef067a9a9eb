"""Stops, closures and what else people did."""

import math
from collections.abc import Mapping

from comsat.model import events
from comsat_daemon.report.figures import Incident

Intervention = (
    events.VehicleStopped
    | events.VehicleResumed
    | events.VehicleOffDuty
    | events.VehicleOnDuty
    | events.VehicleRemoved
    | events.VehiclePlaced
    | events.LaneClosed
    | events.LaneOpened
    | events.JobCancelled
    | events.JobUpdated
)

_ENDED_BY = {
    "vehicle.stopped": ("vehicle.resumed", "vehicle.removed", "vehicle.placed"),
    "vehicle.off_duty": ("vehicle.on_duty",),
    "vehicle.removed": ("vehicle.placed",),
    "lane.closed": ("lane.opened",),
}
_FACTS = {
    **dict.fromkeys(("vehicle.stopped", "vehicle.resumed"), "stopped"),
    **dict.fromkeys(("vehicle.off_duty", "vehicle.on_duty"), "duty"),
    **dict.fromkeys(("vehicle.removed", "vehicle.placed"), "floor"),
    **dict.fromkeys(("lane.closed", "lane.opened"), "closed"),
}


class Incidents:
    """Lists each intervention, and pairs those that last with the ones that end them."""

    def __init__(self, node_ids: Mapping[str, str]) -> None:
        self._node_ids = node_ids
        self._all: dict[tuple[str | None, str | None], tuple[Incident, object]] = {}
        self._silences: list[tuple[Incident, object]] = []
        self._newest: dict[object, float] = {}

    def note(self, event: Intervention, time: float, stamped: float, sender: str | None) -> bool:
        """Gives whether it counts: of two events about one fact, the later `stamped` one does."""
        kind, (subject, key) = str(event.__struct_config__.tag), self._subject(event)
        reason = getattr(event.data, "reason", None)
        incident = Incident(time, kind, subject, event.source, sender, reason)
        self._all[event.source, event.id] = incident, key
        if kind in _FACTS:
            if stamped < self._newest.get((_FACTS[kind], key), -math.inf):
                incident.ignored = "a newer event had come first"
                return False
            self._newest[_FACTS[kind], key] = stamped
        return True

    def note_silence(self, vehicle: str, began: float, ended: float | None) -> None:
        """A vehicle counted as stopped, though no event says so."""
        seconds = None if ended is None else round(ended - began, 3)
        reason = "it had work, and did not report"
        incident = Incident(round(began, 3), "silence", vehicle, None, None, reason, seconds)
        self._silences.append((incident, vehicle))

    def note_rejection(self, rejection: events.Rejection) -> object:
        """Gives the vehicle, lane or job that the rejected event was about, if it is listed."""
        incident, key = self._all.get((rejection.source, rejection.event), (None, None))
        if incident:
            incident.ignored = rejection.detail
        return key

    def listed(self) -> list[Incident]:
        incidents = sorted([*self._all.values(), *self._silences], key=lambda each: each[0].time)
        lasting: dict[tuple[str, object], Incident] = {}
        for incident, key in incidents:
            if incident.ignored:
                continue
            for kind, endings in _ENDED_BY.items():
                if incident.type == kind:
                    lasting.setdefault((kind, key), incident)
                elif incident.type in endings and (begun := lasting.pop((kind, key), None)):
                    begun.seconds = round(incident.time - begun.time, 3)
        return [incident for incident, _ in incidents]

    def _subject(self, event: Intervention) -> tuple[str, object]:
        """What it is about, in words and as a key."""
        match data := event.data:
            case events.LaneEnds():
                ends = (self._node_ids.get(name, name) for name in (data.source, data.target))
                return f"{data.source} - {data.target}", frozenset(ends)
            case events.Placement():
                return f"{data.vehicle} at {data.node}", data.vehicle
            case events.Position() | events.VehicleName():
                return data.vehicle, data.vehicle
        job = data.job if isinstance(data, events.JobName) else data.id
        return job, job
