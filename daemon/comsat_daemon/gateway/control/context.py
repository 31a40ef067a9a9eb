"""What the parts of master control share."""

import math
from collections.abc import Sequence
from itertools import count

from comsat.model.events import Event, Placement
from comsat.model.plan import Wait
from comsat.model.site import Site
from comsat_daemon.gateway.control.effects import Effects, Incident, Notice
from comsat_daemon.gateway.control.fixed_roads import FixedRoads
from comsat_daemon.gateway.control.free_roads import FreeRoads
from comsat_daemon.gateway.control.interlock import Interlock
from comsat_daemon.gateway.control.options import Options
from comsat_daemon.gateway.control.record import VehicleRecord, rank_of
from comsat_daemon.gateway.control.resources import Point


class Context:
    """The site, every vehicle's record, the time, and the effects of the step under way.

    A part that finds a time not yet come or a wait not yet met asks here, and so its vehicle is
    looked at again when that changes.
    """

    def __init__(
        self, site: Site, former: Sequence[Site], options: Options, token: str, now: float
    ) -> None:
        self.site = site
        self.listed = {vehicle.id for vehicle in site.vehicles}
        self.options = options
        alike = [each for each in former if each.has_bodies == site.has_bodies]
        self.roads: FixedRoads | FreeRoads = (FixedRoads if site.has_bodies else FreeRoads)(
            site, options, alike
        )
        self.interlock = Interlock(self.roads)
        self.records: dict[str, VehicleRecord] = {}
        self.points: dict[str, Point] = {}
        """Where each vehicle last said that it is."""
        self.placings: dict[str, Placement] = {}
        """Of the vehicles that stand ready at a node off their route."""
        self.token = token
        self.now = now
        self.is_connected = False
        self.lacks_history = False
        """The first steps of this site had expired from the log when the gateway first ran."""
        self.effects = Effects()
        self.alarms: dict[str, float] = {}
        self.due: dict[str, None] = {}
        """The vehicles to be advanced in this step, as an ordered set."""
        self.followers: dict[str, set[str]] = {}
        """For each vehicle, those that wait for it to get on."""
        self._ids = (f"{token}.{number}" for number in count(1))

    def new_id(self) -> str:
        """For an event. None is used twice, also not by a later gateway."""
        return next(self._ids)

    def has_come(self, vehicle: str, time: float) -> bool:
        """Whether it is that time yet. If not, sets an alarm for the vehicle."""
        if self.now < time < math.inf:
            self.alarms[vehicle] = min(self.alarms.get(vehicle, math.inf), time)
        return time <= self.now

    def look_again(self, vehicle: str) -> None:
        self.due[vehicle] = None

    def are_met(self, vehicle: str, waits: tuple[Wait, ...]) -> bool:
        for wait in waits:
            other = self.records.get(wait.vehicle)
            if other is None or (self.lacks_history and not other.committed):
                continue  # it has left the site, or its last step is older than the log
            if other.done_for_others < rank_of(wait):
                self.follow(vehicle, wait.vehicle)
                return False
        return True

    def follow(self, vehicle: str, other: str) -> None:
        self.followers.setdefault(other, set()).add(vehicle)

    def lead_of(self, other: str, vehicle: str, source: str, target: str) -> float:
        """How many metres further along a lane the other last was; 0 if that is unknown."""
        if other not in self.points or vehicle not in self.points:
            return 0.0
        along = (self.roads.project(source, target, self.points[v])[0] for v in (other, vehicle))
        return next(along) - next(along)

    def send(self, event: Event) -> None:
        self.effects.events.append(event)

    def note(self, incident: Incident, vehicle: str, detail: str, *, repeats: bool = False) -> None:
        self.effects.notices.append(Notice(incident, vehicle, detail, repeats))
