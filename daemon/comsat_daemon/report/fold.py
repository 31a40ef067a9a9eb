"""A report as a fold over a site's events and messages, with no I/O."""

import math
from collections.abc import Iterable

from comsat.model import events, messages
from comsat.model.events import Event
from comsat.model.messages import Message
from comsat.model.site import Site, Vehicle
from comsat_daemon.report.figures import Report, Stretch, VehicleFigures
from comsat_daemon.report.incidents import Incidents, Intervention
from comsat_daemon.report.jobs import Jobs
from comsat_daemon.report.places import Places
from comsat_daemon.report.track import Track

PATIENCE_SECONDS = 120.0
"""How long after a thing has happened the news of it may still come."""

_SHORTEST_WAIT_SECONDS = 0.05  # less is rounding


class Fold:
    """Takes events and messages in about the order of their times, and then gives one `report`.

    It covers the time from `since` to `until`: by default, from the first of them to the last. What
    it is given from outside that stretch only sets the scene. With `trims`, the stretch begins no
    earlier than the first of them, as nothing is known of the time before.
    """

    def __init__(
        self,
        site: Site,
        since: float | None = None,
        until: float | None = None,
        *,
        trims: bool = False,
    ) -> None:
        self.now = -math.inf
        self._site = site
        self._stretch = Stretch(
            -math.inf if since is None else since, math.inf if until is None else until
        )
        self._trims, self._earliest = trims or since is None, self._stretch.since
        self._jobs = Jobs(self._stretch)
        self._incidents = Incidents(site.node_ids())
        self._places = Places(site, self._stretch)
        self._tracks: dict[str, Track] = {}
        for spec in site.vehicles:
            self._tracks[spec.id] = Track(spec, site, self._places, self._tracks)
        self._seen: set[tuple[str | None, str]] = set()
        self._assumed_at = -math.inf
        self._knew_fleet: bool | None = None

    @property
    def lacks_past(self) -> bool:
        """Whether it began too late to know where a vehicle stood, or when a job was submitted."""
        return self._knew_fleet is False or self._jobs.lacks_past

    def take(self, sent: Iterable[Event], published: Iterable[Message]) -> None:
        """Takes one batch of a scheduler that runs in this process."""
        for event in sent:
            self.take_event(event, event.time)
        for message in published:
            self.take_message(message)

    def take_event(self, event: Event, received: float, sender: str | None = None) -> None:
        if isinstance(event, events.QuoteRequested):
            return
        stamped = min(event.time, received)
        # A time that is far off comes from a wrong clock. The event took effect when it came.
        time = stamped if received - stamped <= PATIENCE_SECONDS else received
        self._pass_time(time)
        if not isinstance(event, events.VehicleReported) or event.data.delay:
            if (event.source, event.id) in self._seen:
                return
            self._seen.add((event.source, event.id))
        if isinstance(event, Intervention) and not self._incidents.note(
            event, time, stamped, sender
        ):
            return
        if isinstance(event, events.JobSubmitted | events.JobUpdated):
            self._jobs.note_event(event, time)
        elif isinstance(data := event.data, events.Position) and data.vehicle in self._tracks:
            track = self._hear(data.vehicle, received)
            if isinstance(event, events.VehicleStopped):
                track.sheet.pause("stopped", time)
            elif isinstance(event, events.VehicleResumed):
                track.sheet.resume(time, "stopped")
            elif isinstance(data, events.Report) and data.delay:
                track.sheet.pause("delayed", time, data.delay)
            track.locate(data, time)

    def take_message(self, message: Message) -> None:
        if isinstance(message, messages.JobQuoted):
            return
        self._pass_time(time := message.time)
        match message:
            case messages.StepsCommitted(data=order):
                steps = ((s, self._jobs.named(s.job) if s.job else None) for s in order.steps)
                self._track(order.vehicle).commit(steps, time)
            case messages.JobStatus(data=state):
                self._jobs.note_status(state, time)
            case messages.StepsWithdrawn(data=withdrawal):
                self._track(withdrawal.vehicle).withdraw(withdrawal.from_seq)
            case messages.VehicleReset(data=reset):
                self._hear(reset.vehicle, time).reset(reset, time)
            case messages.EventRejected(data=rejection):
                self._jobs.note_rejection(rejection, time)
                subject = self._incidents.note_rejection(rejection)
                if rejection.reason == "node_busy" and subject in self._tracks:
                    self._tracks[str(subject)].sheet.pause("stopped", time)

    def report(self, end: float | None = None, incomplete: str | None = None) -> Report:
        """Call it once. With no `until`, the stretch ends at `end`, or else with the last news."""
        stretch = self._stretch
        if math.isinf(stretch.since):
            stretch.since = min(stretch.until, end or 0)
        if math.isinf(stretch.until):
            stretch.until = max(round(self.now + 0.001, 3), end or 0, stretch.since)
        self._pass_time(stretch.until)
        for name, track in self._tracks.items():
            if (began := track.hear(self.now)) is not None:
                self._incidents.note_silence(name, began, None)
        self._assume_until(stretch.until)
        for track in self._tracks.values():
            track.close(stretch.until)
        waiting = sorted(self._places.waiting.items(), key=lambda each: (-each[1], each[0]))
        return Report(
            site=self._site.id,
            since=stretch.since,
            until=stretch.until,
            incomplete=incomplete,
            jobs=self._jobs.figures(),
            periods=self._jobs.periods(),
            vehicles=[
                VehicleFigures(
                    name,
                    self._jobs.by_vehicle[name],
                    round(track.distance, 3),
                    {activity: round(each, 3) for activity, each in track.sheet.seconds.items()},
                )
                for name, track in self._tracks.items()
            ],
            places=self._places.figures(),
            waiting={
                node: round(each, 3) for node, each in waiting if each > _SHORTEST_WAIT_SECONDS
            },
            problems=self._jobs.problems,
            incidents=[each for each in self._incidents.listed() if each.time in stretch],
        )

    def _track(self, vehicle: str) -> Track:
        if vehicle not in self._tracks:  # it has since been taken out of the site file
            spec = Vehicle(vehicle, start="", range=1, charge_rate=1)
            self._tracks[vehicle] = Track(spec, self._site, self._places, self._tracks)
        return self._tracks[vehicle]

    def _hear(self, vehicle: str, time: float) -> Track:
        if (began := (track := self._track(vehicle)).hear(time)) is not None:
            self._incidents.note_silence(vehicle, began, time)
        return track

    def _pass_time(self, time: float) -> None:
        if self._trims and (math.isinf(self.now) or time < self._stretch.since):
            self._stretch.since = max(min(time, self._stretch.until), self._earliest)
        if time <= self.now:
            return
        self.now = time
        if self._knew_fleet is None and time >= self._stretch.since:
            self._knew_fleet = all(track.has_orders for track in self._tracks.values())
        if self._site.progress == "timetable" and time > self._assumed_at + PATIENCE_SECONDS:
            self._assumed_at = time
            self._assume_until(time - PATIENCE_SECONDS)

    def _assume_until(self, time: float) -> None:
        """Goes round until none gets further, since vehicles wait for each other."""
        while sum(track.assume_until(time) for track in self._tracks.values()):
            pass
