"""The plan read as routes and demands, which is what the searches work on."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import islice
from operator import is_

from comsat.horizon.dispatch.pricing import prices_for
from comsat.horizon.dispatch.shortlist import Shortlist
from comsat.horizon.state.plant_state import PlantState
from comsat.plant.effort import Effort
from comsat.plant.errands import Demand, Errand
from comsat.plant.holds import HOLD_ENDS, LAST_CLOCK_TIME, is_held
from comsat.plant.homing import Homing
from comsat.plant.jobs import Stop, TransportOrder
from comsat.plant.moves import Track
from comsat.plant.network import Network, Way
from comsat.plant.units import NEVER
from comsat.plant.vehicles import Agv, Start
from comsat.routing.charging_stops import RoutesVerifier
from comsat.routing.objective import Objective
from comsat.routing.routes import Route
from comsat.routing.screening import Refusal, screen_reach, task_orders
from comsat.traffic.rules import LEAVE, Resource

READING_ERROR = 0.05
"""Of a full battery. Readings are rounded, which must not strand a vehicle in an aisle."""


class CurrentRoutes:
    """A view of the plant for one step: each vehicle's route, and what each job demands.

    `blocked` has the ways that are closed or that held vehicles block. Routes go round those,
    unless they are held themselves.
    """

    def __init__(self, plant: PlantState, objective: Objective, effort: Effort) -> None:
        self.plant = plant
        self.objective = objective
        self.blocked: frozenset[Way] = frozenset()
        self._reach: dict[str, tuple[TransportOrder, Demand | Refusal]] = {}
        self._routes: dict[int, tuple[Track, Route | None]] = {}
        """The routes read so far in this step, each with the track that it was read from."""
        self._errands: dict[str, tuple[tuple[object, ...], Errand | None]] = {}
        """Each planned job's errand, with all that it was made from."""
        self._demands: dict[tuple[str, bool], tuple[tuple[object, ...], Demand | None]] = {}
        self.shortlist = Shortlist(plant)
        self._unhindered = plant.per_vehicle(self._unhindered_start)
        self._has_shared_places = not all(agv.is_depot_bound for agv in plant.fleet)
        self.begin(effort)

    def begin(self, effort: Effort) -> None:
        """Start afresh, as time has passed or steps were committed."""
        plant = self.plant
        self.effort = effort
        self.prices = prices = prices_for(plant, self.objective)
        self._verifier = RoutesVerifier(effort, prices, horizon=LAST_CLOCK_TIME)
        self._routes = {}
        if len(self._reach) + len(self._errands) > 4 * len(plant.orders):  # mostly of ended jobs
            self._reach, self._errands, self._demands = {}, {}, {}

    def roads(self, vehicle: int) -> Network:
        """The lanes that a vehicle can use as the plant stands."""
        return self.plant.fleet[vehicle].roads.without(self.blocked)

    def survey(self) -> None:
        """Look again at what is closed or blocked, and at which side of that each vehicle is on."""
        blocked = _blocked_ways(self.plant)
        if blocked != self.blocked:
            # With a way cleared, any vehicle can do more. With more blocked, one may have no detour
            # home left to keep range for, which matters only to its clauses.
            plant, is_cleared = self.plant, not self.blocked <= blocked
            for vehicle, record in enumerate(plant.vehicles) if self.blocked else ():
                if is_cleared or plant.clauses.mention(record.stamp):
                    plant.renew_vehicle(vehicle)
            # Errands on the old roads are of no more use, and would keep those roads' tables alive.
            self.blocked, self._reach, self._errands, self._demands = blocked, {}, {}, {}
        elif blocked:
            self._reach = {}
        self.begin(self.effort)

    def note_placing(self) -> None:
        """Look again at what each vehicle can reach, as people have moved one."""
        self._reach = {}
        self.survey()

    def route(self, vehicle: int) -> Route | None:
        """What a vehicle is doing; None if it is removed or its jobs no longer make a route."""
        track, known = self.plant.reservations.tracks[vehicle], self._routes.get(vehicle)
        if not known or known[0] is not track:
            known = self._routes[vehicle] = track, self._read_route(vehicle)
        return known[1]

    def routes_of(self, vehicles: Iterable[int]) -> dict[int, Route]:
        return {vehicle: route for vehicle in vehicles if (route := self.route(vehicle))}

    def working(self, vehicles: Iterable[int]) -> Iterator[tuple[int, Route]]:
        """Those of these vehicles that can take a job, with their routes."""
        for vehicle in vehicles:
            if (
                not self.plant.vehicles[vehicle].off_duty
                and (route := self.route(vehicle))
                and not route.held
            ):
                yield vehicle, route

    def can_be_taken(self, demand: Demand) -> bool:
        """Whether any of a job's vehicles can take a job."""
        return any(self.working(demand.vehicles))

    def candidates(self, demand: Demand) -> dict[int, Route]:
        """The routes to search for a job's place: all that can take a job or, of a large fleet, the
        most promising and the one that has it now.

        If few may do the job, the nearest others fill the list, as they can take work off those.
        """
        fleet, most = range(len(self.plant.fleet)), self.effort.budgets.resolve.shortlist
        if len(fleet) <= most:
            return dict(self.working(fleet))
        return dict(sorted(dict(islice(self.working(self._best_first(demand)), most)).items()))

    def candidates_for_deadline(self, reach: Demand) -> list[Route]:
        """The candidates that may do a job, for judging whether any could be in time.

        They are ranked with its deadlines, or a busy one that alone is near enough may be left out.
        """
        routes = self.candidates(self.demand(reach.job, on_time=True) or reach)
        return [route for vehicle, route in routes.items() if vehicle in reach.vehicles]

    def _best_first(self, demand: Demand) -> Iterator[int]:
        """The job's present vehicle, those that may do it, and then the rest, each by rank."""
        owner, distrusted = self.shortlist.owner(demand.job), self.prices.distrusted
        if owner is not None:
            yield owner
        for may_do_it in (True, False):
            vehicles = demand.vehicles
            group = vehicles if may_do_it else set(range(len(self.plant.fleet))) - vehicles
            ranked = self.shortlist.ranked(group - {owner}, demand.errands[0])
            yield from (vehicle for vehicle in ranked if vehicle not in distrusted)
            yield from (vehicle for vehicle in ranked if vehicle in distrusted)

    def idle_vehicles(self) -> list[int]:
        """The vehicles that can take a job and have no task left to commit."""
        table = self.plant.reservations
        return [
            vehicle
            for vehicle, (tasks, record) in enumerate(
                zip(table.tasks, self.plant.vehicles, strict=True)
            )
            if not (tasks and tasks[-1] > table.committed[vehicle])
            and not (record.off_duty or record.removed or record.stopped or vehicle in table.held)
        ]

    def forget(self, vehicle: int) -> None:
        """Read a vehicle's route again when next asked, as its jobs or its start have changed."""
        self._routes.pop(vehicle, None)

    def reach(self, job: str) -> Demand | Refusal:
        """Who could do a job as the plant stands, deadlines aside."""
        order = self.plant.orders[job]
        if job not in self._reach or self._reach[job][0] is not order:
            self._reach[job] = order, self._screen(order, self.blocked)
        return self._reach[job][1]

    def reach_unhindered(self, job: str) -> Demand | Refusal:
        """Who could do a job if nothing were closed or stopped."""
        if self._has_shared_places:  # where such vehicles stand counts, and that changes
            self._reach.pop(job, None)
        return (
            self._screen(self.plant.orders[job], frozenset()) if self.blocked else self.reach(job)
        )

    def demand(self, job: str, *, on_time: bool) -> Demand | None:
        """A job with its deadlines, or else in a hurry."""
        plant, reach, order = self.plant, self.reach(job), self.plant.orders[job]
        if isinstance(reach, Refusal):
            return None
        basis = order, reach, plant.jobs[job].due_by, plant.changes_of_pace
        known = self._demands.get((job, on_time))
        if not known or not all(map(is_, known[0], basis)):
            known = self._demands[job, on_time] = basis, self._demand(order, reach, on_time=on_time)
        return known[1]

    def _demand(self, order: TransportOrder, reach: Demand, *, on_time: bool) -> Demand | None:
        if on_time:
            errands, exhaustive = task_orders(order, map(self.roads, sorted(reach.vehicles)))
            return Demand(tuple(errands), reach.vehicles, exhaustive) if errands else None
        hurried = (
            self.errand(errand.stops, errand.network, on_time=False) for errand in reach.errands
        )
        errands = [errand for errand in hurried if errand]
        return reach._replace(errands=tuple(errands)) if errands else None

    def demands(self, routes: Mapping[int, Route]) -> Mapping[str, Demand]:
        """The jobs that may change hands, on the terms on which they are now planned."""
        hurried = {e.job: e.hurry for route in routes.values() for e in route.movable}
        return _Demands(hurried, lambda job: self.demand(job, on_time=not hurried[job]))

    def errand(
        self, stops: Sequence[Stop], roads: Network, *, on_time: bool, loaded: bool = False
    ) -> Errand | None:
        """The errand through the stops: to their deadlines, or else in a hurry and to `due_by`."""
        if not on_time:
            due_by = self.plant.jobs[stops[0].job].due_by or NEVER
            stops = [stop._replace(latest=due_by) for stop in stops]
        errand = Errand.through(stops, roads)
        if errand:
            errand.loaded, errand.hurry = loaded, not on_time
        return errand

    def planned_stops(self, vehicle: int) -> list[list[Stop]]:
        """The tasks that are not committed, by job."""
        return [list(map(self.plant.as_ordered, own)) for own in self.shortlist.jobs_of(vehicle)]

    def duty(self, vehicle: int, *, on_time: bool) -> Route:
        """The least that a vehicle must do: deliver its load (on time, if it can) and go to rest.

        What a stop, a closure or a flat battery keeps it from is held.
        """
        plant = self.plant
        agv, start, roads = plant.fleet[vehicle], plant.start(vehicle), self.roads(vehicle)
        load = self.load(vehicle)
        homings = [Homing(agv, roads, start.node)]
        if self.blocked:
            homings.append(Homing(agv, roads, start.node, cut_off=True))
        for homing in () if is_held(start.time) else homings:
            needed = homing.range_to_finish(start.node, load)
            if not needed or needed <= self._range_left(agv, start):
                return self._open_duty(Route(homing, start, (), self._verifier), load, on_time)
        return self._held_duty(vehicle, self._within_reach(vehicle, load), load)

    def standstill(self, vehicle: int) -> Route:
        """A vehicle's duty with all of it held, which asks nothing of the others until then."""
        return self._held_duty(vehicle, 0, self.load(vehicle))

    def load(self, vehicle: int) -> list[Stop]:
        """The tasks that are left of the job that a vehicle's committed steps have begun."""
        is_loaded = self.plant.reservations.anchor(vehicle).loaded
        return self.planned_stops(vehicle)[0] if is_loaded else []

    def _screen(self, order: TransportOrder, blocked: frozenset[Way]) -> Demand | Refusal:
        starts = self._unhindered.values()
        if blocked:
            starts = [
                (Homing.at(homing.agv, homing.network.without(blocked), start.node), start)
                for homing, start in starts
            ]
        return screen_reach(order, starts)

    def _unhindered_start(self, vehicle: int) -> tuple[Homing, Start]:
        """A vehicle's place and charge, with no regard to time, closures or other vehicles."""
        agv, anchor = self.plant.fleet[vehicle], self.plant.reservations.anchor(vehicle)
        node = agv.origin if self.plant.vehicles[vehicle].removed else anchor.node
        return Homing(agv, agv.roads, node), Start(node, 0, anchor.charge, 0)

    def _open_duty(self, bare: Route, load: Sequence[Stop], on_time: bool) -> Route:
        if not load:
            return bare
        timely = on_time and self.errand(load, bare.network, on_time=True, loaded=True)
        if timely and (route := bare.doing((timely,))).tour:
            return route
        unbounded = Errand.through([stop._replace(latest=NEVER) for stop in load], bare.network)
        return bare.doing((replace(unbounded, loaded=True, hurry=True),) if unbounded else ())

    def _read_route(self, vehicle: int) -> Route | None:
        plant, record = self.plant, self.plant.vehicles[vehicle]
        if record.removed:
            return None
        agv, start = plant.fleet[vehicle], plant.start(vehicle)
        planned = self.shortlist.jobs_of(vehicle)
        loaded = plant.reservations.anchor(vehicle).loaded
        if self.blocked or is_held(start.time) or record.short_of_range:
            duty = self.duty(vehicle, on_time=False)
            if duty.held:
                return duty if len(planned) == loaded else None
            homing = duty.homing
        else:
            homing = Homing(agv, agv.roads, start.node)
        errands: list[Errand] = []
        for stops in planned:
            errand = self._planned_errand(stops, homing.network, loaded=loaded and not errands)
            if errand is None:
                return None
            errands.append(errand)
        return Route(homing, start, tuple(errands), self._verifier)

    def _planned_errand(
        self, stops: Sequence[Stop], roads: Network, *, loaded: bool
    ) -> Errand | None:
        plant, job = self.plant, stops[0].job
        due_by, known = plant.jobs[job].due_by, self._errands.get(job)
        basis = plant.orders[job], due_by, stops, roads, loaded
        if not known or known[0] != basis:
            ordered = list(map(plant.as_ordered, stops))
            errand = self.errand(ordered, roads, on_time=due_by is None, loaded=loaded)
            known = self._errands[job] = basis, errand
        return known[1]

    def _range_left(self, agv: Agv, start: Start) -> int:
        """The range for a duty. One that is short anyway may use its reserve, and a little more."""
        if not self.plant.vehicles[agv.number].short_of_range:
            return start.charge
        return start.charge + agv.reserve + int(READING_ERROR * (agv.capacity + agv.reserve))

    def _within_reach(self, vehicle: int, load: Sequence[Stop]) -> int:
        """How many of a load's tasks are on open ways and leave the range to finish."""
        agv, start = self.plant.fleet[vehicle], self.plant.start(vehicle)
        homing, node, length = Homing(agv, agv.roads, start.node), start.node, 0
        for index, stop in enumerate(load):
            length += self.roads(vehicle).between(node, stop.node)[1]
            node = stop.node
            if length + homing.range_to_finish(node, load[index + 1 :]) > self._range_left(
                agv, start
            ):
                return index
        return len(load)

    def _held_duty(self, vehicle: int, unheld: int, load: Sequence[Stop]) -> Route:
        """The duty on the whole network, held after the first `unheld` tasks."""
        agv, start = self.plant.fleet[vehicle], self.plant.start(vehicle)
        homing = Homing(agv, agv.roads, start.node)
        bare = Route(homing, start, (), RoutesVerifier(self.effort), held=True)
        stops = [
            stop._replace(earliest=stop.earliest if index < unheld else HOLD_ENDS, latest=NEVER)
            for index, stop in enumerate(load)
        ]
        errand = Errand.through(stops, bare.network) if stops else None
        return bare.doing((replace(errand, loaded=True, hurry=True),) if errand else ())


class _Demands(Mapping[str, Demand]):
    """Demands that are worked out when asked for, as a search looks at few of those it could."""

    def __init__(self, jobs: Collection[str], demand_of: Callable[[str], Demand | None]) -> None:
        self._jobs, self._demand_of = jobs, cache(demand_of)

    def __getitem__(self, job: str) -> Demand:
        if job in self._jobs and (demand := self._demand_of(job)):
            return demand
        raise KeyError(job)

    def __iter__(self) -> Iterator[str]:
        return filter(self._demand_of, self._jobs)

    def __len__(self) -> int:
        return sum(1 for _ in self)


def _blocked_ways(plant: PlantState) -> frozenset[Way]:
    """Closed lanes, and the ways into all that held vehicles stand on or are committed to."""
    table, claimed = plant.reservations, set[Resource]()
    for vehicle, (track, record) in enumerate(zip(table.tracks, plant.vehicles, strict=True)):
        may_be_held = vehicle in table.held or record.stopped or record.skipped_steps
        if may_be_held and vehicle not in table.off_floor and is_held(plant.start(vehicle).time):
            committed = track.continued(table.committed[vehicle])
            claims = table.rules.claims(vehicle, committed, NEVER)
            claimed.update(resource for resource, claim in claims if is_held(claim[LEAVE]))
    return table.closed.union(*map(table.rules.ways_barred_by, claimed))
