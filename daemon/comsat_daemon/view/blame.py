"""Which troubles hold up each job and vehicle.

A status says only what kind of trouble holds a job, and names just one. So this works it out from
the roads: a trouble holds a job if it is among those that must end for the job to go on.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cache
from itertools import pairwise

from comsat.model.job import Job
from comsat.model.messages import JobState, Reason
from comsat.model.outcome import FleetState
from comsat.model.site import Site
from comsat_daemon.view.cuts import Causes, Cuts, Obstacle, Regions, least
from comsat_daemon.view.job_list import OpenJob
from comsat_daemon.view.places import Places
from comsat_daemon.view.track import Track
from comsat_daemon.view.troubles import Kind, Trouble

_KINDS: dict[Reason | None, tuple[Kind, ...]] = {
    "vehicle_stopped": ("gateway", "silent", "stopped", "flat"),
    "lane_closed": ("lane",),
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
        self._zones = [
            Obstacle(
                frozenset(zone.nodes),
                frozenset(frozenset((lane.source, lane.target)) for lane in zone.lanes),
            )
            for zone in site.zones
        ]
        self._obstacles = [self._obstacle(trouble) for trouble in troubles]
        cuts.set_obstacles(self._obstacles)
        self._own: defaultdict[str, set[int]] = defaultdict(set)
        self._absent: defaultdict[str, set[int]] = defaultdict(set)
        for number, trouble in enumerate(troubles):
            for vehicle in trouble.vehicles:
                (self._absent if trouble.kind in _ABSENCES else self._own)[vehicle].add(number)
        self._holding = self._held_vehicles()
        self._starts = cache(self._starts_of)
        self._cut_off = cache(self._cutting_off)
        self._passed = cache(self._on_shortest_way)

    def enter(self, jobs: Collection[OpenJob]) -> None:
        """Adds each held job, and each vehicle that waits, to the troubles that hold it."""
        held = {state.job: self._causes(state, job) for state, job in jobs if is_held_up(state)}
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
        waiting = {state.vehicle: held[state.job] for state, _ in jobs if state.job in held}
        for vehicle in self._states.keys() - self._own.keys():
            for number in self._holding.get(vehicle) or waiting.get(vehicle) or ():
                self._troubles[number].waiting.append(vehicle)

    def _obstacle(self, trouble: Trouble) -> Obstacle:
        if trouble.lane:
            return Obstacle(lanes=frozenset({frozenset(trouble.lane)}))
        nodes, lanes = set[str](), set[frozenset[str]]()
        for vehicle in trouble.vehicles if trouble.kind not in _ABSENCES else ():
            ends = self._tracks[vehicle].blocked_by_stop() or (self._states[vehicle].node,)
            nodes.update(ends)
            lanes.update(map(frozenset, pairwise(ends)))
        entered = [zone for zone in self._zones if nodes & zone.nodes or lanes & zone.lanes]
        return Obstacle(
            frozenset(nodes - self._places.hubs).union(*(zone.nodes for zone in entered)),
            frozenset(lanes).union(*(zone.lanes for zone in entered)),
        )

    def _held_vehicles(self) -> dict[str, Causes]:
        """What keeps each vehicle from driving the orders that it has."""
        holding = {vehicle: Causes(own) for vehicle, own in self._own.items()}
        ways: dict[str, list[str]] = {}
        for state in self._states.values():
            steps = self._tracks[state.id].after(state.reached)
            if state.id not in holding and steps and steps[-1].held:
                first = next(index for index, step in enumerate(steps) if step.held)
                way = ways[state.id] = [state.node, *(step.node for step in steps)][first:]
                holding[state.id] = Causes(
                    number
                    for number, obstacle in enumerate(self._obstacles)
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

    def _causes(self, state: JobState, job: Job | None) -> Causes:
        suspects = [n for n, each in enumerate(self._troubles) if each.kind in _KINDS[state.reason]]
        if len(self._troubles) == 1:
            return Causes(suspects)
        able = (state.vehicle,) if state.vehicle else job.eligible if job else None
        nodes = self._nodes_ahead(state, job)
        causes = self._cut_off(able, nodes, state.vehicle is not None)
        if causes.isdisjoint(suspects):
            # There is a way round, but a long one; or the scheduler knows more than the roads tell.
            causes |= self._passed(able, nodes).intersection(suspects) or Causes(suspects)
        return causes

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
        return (name for name, spec in self._specs.items() if spec.is_among(eligible))

    def _starts_of(
        self, eligible: tuple[str, ...] | None, has_job: bool
    ) -> set[tuple[Regions, int, int | None, Causes]]:
        """For the vehicles that could do a job: their roads, region, depot's region, and holds."""
        able = list(self._able(eligible))
        present = [name for name in able if has_job or name not in self._absent]
        starts = set()
        for name in present or able:
            spec, state = self._specs[name], self._states[name]
            regions = self._cuts.regions(spec)
            node = spec.origin if state.activity == "removed" else state.node
            depot = regions.region_of[spec.depot] if spec.depot else None
            holds = self._holding.get(name, Causes()).union(() if present else self._absent[name])
            starts.add((regions, regions.region_of[node], depot, holds))
        return starts

    def _cutting_off(
        self, eligible: tuple[str, ...] | None, nodes: tuple[str, ...], has_job: bool
    ) -> Causes:
        choices = []
        for regions, start, depot, holds in self._starts(eligible, has_job):
            rests = regions.shared_rests if depot is None else {depot, *regions.shared_rests}
            ways = regions.ways([start, *(regions.region_of[node] for node in nodes)], rests)
            choices += [holds | way for way in ways]
        return Causes().union(*least(choices))

    def _on_shortest_way(self, eligible: tuple[str, ...] | None, nodes: tuple[str, ...]) -> Causes:
        starts = defaultdict(set)
        for name in self._able(eligible):
            starts[self._cuts.regions(self._specs[name])].add(self._states[name].node)
        return Causes().union(*(roads.on_shortest_way(at, nodes) for roads, at in starts.items()))
