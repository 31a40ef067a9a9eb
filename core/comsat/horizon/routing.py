"""Reads the plan as routes and demands for the solver."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby, pairwise

from comsat.horizon.plant import Plant
from comsat.horizon.records import HELD, HOLD
from comsat.solver.effort import Effort
from comsat.solver.errands import Demand, Errand, errands_of
from comsat.solver.network import Network, Way
from comsat.solver.problem import Order, Stop
from comsat.solver.routes import Route
from comsat.solver.routes_verifier import Prices, RoutesVerifier
from comsat.solver.screening import Refusal, screen_reach
from comsat.solver.units import NEVER

_READING_ERROR = 0.05  # of a full battery; a rounded reading must not strand a vehicle in an aisle


class Routing:
    """`network` leaves out closed lanes and whatever held vehicles block."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.network = plant.network
        self.effort = Effort()
        self._blocked: frozenset[Way] = frozenset()
        self._reach: dict[str, tuple[Order, Demand | Refusal]] = {}
        self._routes: dict[int, Route] = {}
        self._stale: set[int] = set()
        self.begin(self.effort)

    def begin(self, effort: Effort) -> None:
        """Start afresh: time has passed, or steps were committed."""
        plant, speed = self.plant, self.plant.site.speed
        prices = Prices(
            waiting_aside=0.05 * speed,
            waiting_in_aisle=0.5 * speed,
            risk=speed,
            margin=5 * self.network.clearance,
            hurry=0.25 * speed,
            weights=lambda job: 4.0 ** max(min(plant.jobs[job].job.priority, 3), -3),
            now=plant.now,
        )
        self.effort = effort
        self.verifier = RoutesVerifier(self.network, effort, prices, horizon=HELD - 1)
        self._held_verifier = RoutesVerifier(plant.network, effort)
        self._routes = {}
        self._stale = set(range(len(plant.fleet)))
        if len(self._reach) > 2 * len(plant.orders):
            self._reach = {job: self._reach[job] for job in plant.orders if job in self._reach}

    def survey(self) -> None:
        """Look again at what is closed or blocked."""
        blocked = _blocked_ways(self.plant)
        if blocked != self._blocked:
            if not blocked >= self._blocked:
                for vehicle in range(len(self.plant.fleet)):
                    self.plant.renew_vehicle(vehicle)
            self._blocked, self._reach = blocked, {}
            self.network = Network(self.plant.site, blocked) if blocked else self.plant.network
        self.begin(self.effort)

    @property
    def routes(self) -> Mapping[int, Route]:
        """What each vehicle is doing, but for those whose jobs no longer make a route."""
        for vehicle in sorted(self._stale):
            self._routes.pop(vehicle, None)
            if route := self._route(vehicle):
                self._routes[vehicle] = route
        if self._stale:
            self._routes, self._stale = dict(sorted(self._routes.items())), set()
        return self._routes

    @property
    def working(self) -> dict[int, Route]:
        """The routes of the vehicles that can take a job."""
        return {v: route for v, route in self.routes.items() if not self.is_put_off(route)}

    def forget(self, vehicle: int) -> None:
        """The vehicle's track has changed."""
        self._stale.add(vehicle)

    def is_put_off(self, route: Route) -> bool:
        return route.verifier is not self.verifier

    def reach(self, job: str) -> Demand | Refusal:
        """Who could do a job as the plant stands, deadlines aside."""
        order = self.plant.orders[job]
        if job not in self._reach or self._reach[job][0] is not order:
            self._reach[job] = order, screen_reach(order, self.plant.fleet, self.network)
        return self._reach[job][1]

    def demand(self, job: str, *, on_time: bool) -> Demand | None:
        """A job with its deadlines, or else in a hurry."""
        reach, order = self.reach(job), self.plant.orders[job]
        if isinstance(reach, Refusal):
            return None
        if on_time:
            errands, exhaustive = errands_of(order, self.network)
            return Demand(tuple(errands), reach.vehicles, exhaustive) if errands else None
        hurried = (self.errand(errand.stops, on_time=False) for errand in reach.errands)
        errands = [errand for errand in hurried if errand]
        return reach._replace(errands=tuple(errands)) if errands else None

    def demands(self, routes: Mapping[int, Route]) -> dict[str, Demand]:
        """The jobs that may change hands, on the terms on which they are now planned."""
        return {
            errand.job: demand
            for route in routes.values()
            for errand in route.movable
            if (demand := self.demand(errand.job, on_time=not errand.hurry))
        }

    def errand(
        self, stops: Sequence[Stop], *, on_time: bool, loaded: bool = False
    ) -> Errand | None:
        if not on_time:
            due_by = self.plant.jobs[stops[0].job].due_by or NEVER
            stops = [stop._replace(latest=due_by) for stop in stops]
        errand = Errand.through(stops, self.network)
        if errand:
            errand.loaded, errand.hurry = loaded, not on_time
        return errand

    def planned_stops(self, vehicle: int) -> list[list[Stop]]:
        """The tasks that are not committed, by job."""
        stops = (self.plant.as_ordered(move.stop) for move in self.plant.tail(vehicle) if move.stop)
        return [list(own) for _, own in groupby(stops, lambda stop: stop.job)]

    def duty(self, vehicle: int, *, on_time: bool) -> Route:
        """The least that a vehicle must do: deliver its load (on time, if it can) and go home.

        If it is stopped or cut off, that is put off until the way is clear.
        """
        plant = self.plant
        agv, start = plant.fleet[vehicle], plant.start(vehicle)
        load = self.planned_stops(vehicle)[0] if plant.timetable.anchor(vehicle).loaded else []
        bare = Route(agv, start, (), self.verifier)
        if start.time < HELD and self._has_way(bare, load):
            if not load:
                return bare
            timely = on_time and self.errand(load, on_time=True, loaded=True)
            if timely and (route := bare.doing((timely,))).tour:
                return route
            unbounded = Errand.through([stop._replace(latest=NEVER) for stop in load], self.network)
            return bare.doing((replace(unbounded, loaded=True, hurry=True),) if unbounded else ())
        return self._put_off(Route(agv, start, (), self._held_verifier, HOLD), load)

    def _route(self, vehicle: int) -> Route | None:
        plant = self.plant
        start, planned = plant.start(vehicle), self.planned_stops(vehicle)
        loaded = plant.timetable.anchor(vehicle).loaded
        if self._blocked or start.time >= HELD or plant.vehicles[vehicle].short_of_range:
            duty = self.duty(vehicle, on_time=False)
            if self.is_put_off(duty):
                return duty if len(planned) == loaded else None
        errands: list[Errand] = []
        for stops in planned:
            on_time = plant.jobs[stops[0].job].due_by is None
            errand = self.errand(stops, on_time=on_time, loaded=loaded and not errands)
            if errand is None:
                return None
            errands.append(errand)
        return Route(plant.fleet[vehicle], start, tuple(errands), self.verifier)

    def _has_way(self, route: Route, load: Sequence[Stop]) -> bool:
        """Whether the duty has a way that does not run the battery flat."""
        needed = length_of_duty(route.start.node, load, route.agv.depot, self.network)
        return not needed or needed <= self._range_left(route)

    def _range_left(self, route: Route) -> int:
        """One that is short in any case may use its reserve, and has the benefit of the doubt."""
        agv, charge = route.agv, route.start.charge
        if not self.plant.vehicles[agv.number].short_of_range:
            return charge
        return charge + agv.reserve + int(_READING_ERROR * (agv.capacity + agv.reserve))

    def _put_off(self, bare: Route, load: Sequence[Stop]) -> Route:
        """The duty on the whole network, with each task that is out of reach now held."""
        stops, node, length = [], bare.start.node, 0
        for index, stop in enumerate(load):
            length += self.network.between(node, stop.node)[1]
            node = stop.node
            rest = length_of_duty(node, load[index + 1 :], bare.agv.depot, self.plant.network)
            earliest = stop.earliest if length + rest <= self._range_left(bare) else HOLD
            stops.append(stop._replace(earliest=earliest, latest=NEVER))
        errand = Errand.through(stops, self.plant.network) if stops else None
        return bare.doing((replace(errand, loaded=True, hurry=True),) if errand else ())


def length_of_duty(origin: int, load: Sequence[Stop], depot: int, network: Network) -> int:
    nodes = [origin, *(stop.node for stop in load), depot]
    return sum(network.between(u, v)[1] for u, v in pairwise(nodes))


def _blocked_ways(plant: Plant) -> frozenset[Way]:
    """Closed lanes, and the nodes and lanes that held vehicles stand on or are committed to."""
    timetable, network = plant.timetable, plant.network
    ways, nodes = set(timetable.opens), set()
    for vehicle, track in enumerate(timetable.tracks):
        if plant.start(vehicle).time < HELD:
            continue
        nodes.add(timetable.anchor(vehicle).node)
        for move in track.continued(timetable.committed[vehicle]).moves[1:]:
            if move.arrive >= HELD and move.origin != move.node:
                nodes.update((move.origin, move.node) if move.depart >= HELD else (move.node,))
                ways.add((move.origin, move.node))
                if network.arcs[move.origin][move.node].narrow:
                    ways.add((move.node, move.origin))
    for node in nodes:
        if not network.hub[node]:
            ways.update((node, other) for other in network.arcs[node])
            ways.update((other, node) for other in network.graph.predecessors(node))
    return frozenset(ways)
