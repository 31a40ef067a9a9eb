"""Which troubles hold up each job and vehicle.

A status says only what kind of trouble holds a job, and names just one. So this works it out from
the roads: a trouble holds a job if it is among those that must end for the job to go on.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cache
from itertools import pairwise

from comsat.model.job import Job
from comsat.model.messages import JobState, Reason
from comsat.model.outcome import FleetState, VehicleState
from comsat.model.site import Site
from comsat_daemon.view.cuts import Causes, Cuts, Obstacle, OutOfWorkError, Regions, Starts, least
from comsat_daemon.view.job_list import OpenJob
from comsat_daemon.view.places import Places
from comsat_daemon.view.track import Track
from comsat_daemon.view.troubles import Kind, Trouble

_KINDS: dict[Reason | None, tuple[Kind, ...]] = {
    "vehicle_stopped": ("gateway", "silent", "stopped", "flat"),
    "lane_closed": ("device", "lane"),
    "vehicle_removed": ("removed",),
    "no_vehicle": ("removed", "off_duty"),
    "out_of_range": ("flat",),
}
"""The reasons for which a job is held, and the troubles that each can mean."""
_ABSENCES = _KINDS["no_vehicle"]


def is_held_up(job: JobState) -> bool:
    """Whether an open job has no ETA until a trouble ends, other than through another job."""
    is_queued = job.reason == "out_of_range" and job.vehicle is None
    return job.eta is None and job.reason in _KINDS and not is_queued


class Blame:
    """Traces one moment's held jobs and vehicles back to `troubles`, by their index."""

    def __init__(
        self,
        site: Site,
        places: Places,
        cuts: Cuts,
        fleet: FleetState,
        tracks: Mapping[str, Track],
        troubles: Sequence[Trouble],
    ) -> None:
        self._places, self._cuts = places, cuts
        self._tracks, self._troubles = tracks, troubles
        self._specs = {vehicle.id: vehicle for vehicle in site.vehicles}
        self._states = {state.id: state for state in fleet.vehicles}
        self._own: defaultdict[str, set[int]] = defaultdict(set)
        self._absent: defaultdict[str, set[int]] = defaultdict(set)
        for number, trouble in enumerate(troubles):
            for vehicle in trouble.vehicles:
                (self._absent if trouble.kind in _ABSENCES else self._own)[vehicle].add(number)
        self._claims = {state.id: way for state in fleet.vehicles if (way := self._claim(state))}
        self._holding = self._held_vehicles()
        # What a vehicle in a queue has claimed stays taken until the queue's cause is gone.
        queues = defaultdict(list)
        for vehicle, causes in self._holding.items():
            for number in causes:
                queues[number].append(vehicle)
        cuts.begin_look([self._obstacle(t, queues[n]) for n, t in enumerate(troubles)])
        self._starts = cache(self._starts_of)
        self._nodes = cache(self._nodes_of)
        self._cut_off = cache(self._cutting_off)

    def enter(self, jobs: Collection[OpenJob]) -> None:
        """Adds each held job, and each vehicle that waits, to the troubles that hold it."""
        held: dict[str, Causes] = {}
        # A vehicle whose own job is held takes no other, so the jobs with a vehicle come first.
        for state, job in sorted(jobs, key=lambda each: each[0].vehicle is None):
            if is_held_up(state):
                causes = held[state.job] = self._causes(state, job)
                if state.vehicle and not self._holding.get(state.vehicle):
                    self._holding[state.vehicle] = causes
        followers = defaultdict(list)
        for state, job in jobs:
            for earlier in job.after if job and state.reason == "dependency" else ():
                followers[earlier].append(state.job)
        changed = list(held)
        for earlier in changed:
            for follower in followers[earlier]:
                if not held[earlier] <= (known := held.get(follower, Causes())):
                    held[follower] = known | held[earlier]
                    changed.append(follower)
        for name, causes in held.items():
            for number in causes:
                self._troubles[number].hold(name)
        for vehicle in self._states.keys() - self._own.keys():
            for number in self._holding.get(vehicle) or self._stranding(vehicle):
                self._troubles[number].waiting.append(vehicle)

    def _claim(self, state: VehicleState) -> list[str]:
        """The nodes that a held vehicle stands on or is committed to; none if it is not held."""
        track = self._tracks[state.id]
        if state.id not in self._own and not track.is_held:
            return []
        steps = track.after(state.reached)
        way = [state.node, *(step.node for step in steps)]
        first = next((index for index, step in enumerate(steps) if step.held), None)
        if state.id in self._own:
            return way[: state.committed - state.reached + 1]
        return [] if first is None else way[first:]

    def _obstacle(self, trouble: Trouble, vehicles: Iterable[str]) -> Obstacle:
        nodes, lanes = set[str](), set[frozenset[str]]()
        for vehicle in vehicles:
            way, state = self._claims[vehicle], self._states[vehicle]
            is_on_lane = state.activity == "driving" or self._tracks[vehicle].is_stopped_on_lane
            nodes.update(way[1:] if is_on_lane and way[0] == state.node else way)
            lanes.update(map(frozenset, pairwise(way)))
        entered = [zone for zone in self._cuts.zones if nodes & zone.nodes or lanes & zone.lanes]
        lanes.update(map(frozenset, trouble.lanes))
        return Obstacle(
            frozenset(nodes - self._places.hubs).union(*(zone.nodes for zone in entered)),
            frozenset(lanes).union(*(zone.lanes for zone in entered)),
        )

    def _held_vehicles(self) -> dict[str, Causes]:
        """What keeps each vehicle from driving the orders that it has."""
        holding = {vehicle: Causes(own) for vehicle, own in self._own.items()}
        obstacles = [
            self._obstacle(trouble, () if trouble.kind in _ABSENCES else trouble.vehicles)
            for trouble in self._troubles
        ]
        ways = {vehicle: way for vehicle, way in self._claims.items() if vehicle not in holding}
        for vehicle, way in ways.items():
            holding[vehicle] = Causes(
                number
                for number, obstacle in enumerate(obstacles)
                if any(obstacle.bars(*arc) for arc in pairwise(way))
            )
        # One that meets no obstacle is in a queue, behind a vehicle that has the same way.
        queued = {vehicle for vehicle in ways if not holding[vehicle]}
        heads = [vehicle for vehicle in ways if holding[vehicle]]
        for ahead in heads:
            taken = set(ways[ahead])
            behind = [vehicle for vehicle in queued if not taken.isdisjoint(ways[vehicle][1:])]
            queued.difference_update(behind)
            holding |= dict.fromkeys(behind, holding[ahead])
            heads += behind
        return holding

    def _stranding(self, vehicle: str) -> Causes:
        """What keeps a vehicle that has no job from a place to rest."""
        state = self._states[vehicle]
        if state.activity != "waiting" or self._tracks[vehicle].after(state.reached):
            return Causes()
        with suppress(OutOfWorkError):
            return self._cut_off((vehicle,), (), True)
        return Causes()

    def _causes(self, state: JobState, job: Job | None) -> Causes:
        suspects = [n for n, each in enumerate(self._troubles) if each.kind in _KINDS[state.reason]]
        if len(self._troubles) == 1:
            return Causes(suspects)
        able = (state.vehicle,) if state.vehicle else job.eligible if job else None
        nodes = self._nodes_ahead(state, job)
        causes = Causes()
        with suppress(OutOfWorkError):
            causes = self._cut_off(able, nodes, state.vehicle is not None)
            if not causes:  # there is a way round, but it may be too long
                causes = self._on_shortest_way(able, nodes).intersection(suspects)
        # The scheduler may know more than the roads tell.
        return causes | self._holding.get(state.vehicle or "", Causes()) or Causes(suspects)

    def _nodes_ahead(self, state: JobState, job: Job | None) -> tuple[str, ...]:
        """The nodes of a job's tasks, but for those that are behind its vehicle."""
        tasks = list(job.tasks if job else ())
        if state.vehicle and state.status == "started":
            passed = self._tracks[state.vehicle].tasks_of(
                state.job, self._states[state.vehicle].reached
            )
            tasks = [task for task in tasks if task.id not in passed] if passed else tasks[1:]
        return tuple(self._places.id_of(task.node) for task in tasks)

    def _able(self, eligible: tuple[str, ...] | None) -> Iterable[str]:
        if eligible and len(eligible) == 1 and eligible[0] in self._specs:
            return eligible
        return (name for name, spec in self._specs.items() if spec.is_among(eligible))

    def _starts_of(
        self, eligible: tuple[str, ...] | None, has_job: bool
    ) -> list[tuple[Regions, Starts, set[int]]]:
        """For each kind of vehicle that could do a job: where they are, and where they may rest."""
        able = list(self._able(eligible))
        present = [name for name in able if has_job or name not in self._absent]
        starts: defaultdict[Regions, set[tuple[int, Causes]]] = defaultdict(set)
        depots: defaultdict[Regions, set[int]] = defaultdict(set)
        for name in present or able:
            spec, state = self._specs[name], self._states[name]
            roads = self._cuts.regions(spec)
            node = spec.origin if state.activity == "removed" else state.node
            holds = self._holding.get(name, Causes()).union(() if present else self._absent[name])
            starts[roads].add((roads.region_of[node], holds))
            if spec.depot:
                depots[roads].add(roads.region_of[spec.depot])
        return [(r, frozenset(starts[r]), depots[r] | r.shared_rests) for r in starts]

    def _cutting_off(
        self, eligible: tuple[str, ...] | None, nodes: tuple[str, ...], has_job: bool
    ) -> Causes:
        choices = []
        for roads, starts, rests in self._starts(eligible, has_job):
            choices += roads.ways(starts, [roads.region_of[node] for node in nodes], rests)
        return Causes().union(*least(choices))

    def _on_shortest_way(self, eligible: tuple[str, ...] | None, nodes: tuple[str, ...]) -> Causes:
        ways = (roads.on_shortest_way(at, nodes) for roads, at in self._nodes(eligible).items())
        return Causes().union(*ways)

    def _nodes_of(self, eligible: tuple[str, ...] | None) -> dict[Regions, set[str]]:
        nodes = defaultdict(set)
        for name in self._able(eligible):
            nodes[self._cuts.regions(self._specs[name])].add(self._states[name].node)
        return nodes
