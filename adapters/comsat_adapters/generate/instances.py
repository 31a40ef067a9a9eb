"""Benchmark instances with the parameters of the ComSat paper, in its authors' JSON."""

import json
import math
from collections import Counter
from random import Random
from typing import cast

import networkx as nx

from comsat.model import limits
from comsat.model.instance import Instance
from comsat.model.job import Job, Task
from comsat.model.site import Lane, Node, Site, Vehicle

_TYPES = "ABC"
_LEAST_WIDTH = 5
_WINDOW = 10
_TIME_TO_GET_HOME = 5
_SPARE_EDGES_LOST_PER_POINT = 0.015  # gives the edge counts of the paper's instances at 25 and 50


def generate_instance(
    nodes: int, vehicles: int, jobs: int, edge_reduction: int, horizon: int, seed: int
) -> Instance:
    """A grid of unit lanes with three types of vehicle, and jobs of a pick-up and a timed drop.

    `edge_reduction` thins the grid and leaves it connected: 0 keeps every lane, 67 or more a tree.
    """
    limits.require_between("nodes", nodes, len(_TYPES) + 2, limits.MAX_NODES)
    limits.require_between("vehicles", vehicles, 1, limits.MAX_VEHICLES)
    limits.require_between("jobs", jobs, 0, limits.MAX_OPEN_JOBS)
    limits.require_between("edge_reduction", edge_reduction, 0, 100)
    limits.require_between("horizon", horizon, 2 * _TIME_TO_GET_HOME)
    random = Random(seed)
    width = max(_LEAST_WIDTH, math.isqrt(nodes))
    depots = dict(zip(_TYPES, random.sample(range(nodes), len(_TYPES)), strict=True))
    units = Counter(random.choices(_TYPES, k=vehicles))
    across = width + math.ceil(nodes / width)
    reach, charge_rate = random.randint(across + across // 2, 3 * across), random.randint(1, 3)
    fleet = tuple(
        Vehicle(f"{kind}_{index}", str(depots[kind]), reach, charge_rate, kind)
        for kind in _TYPES
        for index in range(units[kind])
    )
    hubs = {vehicle.origin for vehicle in fleet}
    places = [str(node) for node in range(nodes) if node not in depots.values()]
    orders = tuple(
        _draw_job(f"job_{number}", places, fleet, horizon, random) for number in range(1, jobs + 1)
    )
    edges = _thinned_grid(nodes, width, edge_reduction, Random(seed))
    site = Site(
        id=f"grid-{nodes}-{vehicles}-{jobs}-{edge_reduction}-{horizon}-{seed}",
        nodes=tuple(Node(str(n), str(n) in hubs, n % width, n // width) for n in range(nodes)),
        lanes=tuple(Lane(str(u), str(v), 1, capacity=2) for u, v in edges),
        vehicles=fleet,
    )
    return Instance(site, orders, horizon)


def dump_instance(instance: Instance) -> str:
    """An instance from `generate_instance` as the authors' JSON."""
    site = instance.site
    depots = {vehicle.type: int(vehicle.origin) for vehicle in site.vehicles}
    units = Counter(vehicle.type for vehicle in site.vehicles)
    document = {
        "test_data": {
            "Big_number": instance.horizon,
            "Autonomy": site.vehicles[0].range,
            "charging_coefficient": site.vehicles[0].charge_rate,
            "nodes": len(site.nodes),
            "start_list": depots,
            "charging_stations": list(depots.values()),
            "hub_nodes": list(depots.values()),
        },
        "ATRs": {kind: {"units": count} for kind, count in units.items()},
        "jobs": {job.id: _dump_job(job) for job in instance.jobs},
        "edges": {f"{u},{v}": [lane.length, lane.capacity] for u, v, lane in site.directions()},
    }
    return json.dumps(document) + "\n"


def _dump_job(job: Job) -> dict[str, object]:
    before = job.predecessors()
    tasks = {
        task.id: {
            "location": int(task.node),
            "precedence": before[task.id],
            "TW": "None" if task.latest is None else [task.earliest, task.latest],
            "Service": task.service,
        }
        for task in job.tasks
    }
    return {"tasks": tasks, "ATR": job.eligible}


def _draw_job(
    name: str, places: list[str], fleet: tuple[Vehicle, ...], horizon: int, random: Random
) -> Job:
    pick, drop = random.sample(places, 2)
    closes = horizon - _TIME_TO_GET_HOME
    opens = _TIME_TO_GET_HOME + int(random.random() * max(closes - 2 * _TIME_TO_GET_HOME, 0))
    kinds = {cast(str, vehicle.type) for vehicle in random.choices(fleet, k=random.randint(1, 4))}
    tasks = (
        Task("1", pick, service=1),
        Task("2", drop, random.randint(1, 3), opens, min(opens + _WINDOW, closes)),
    )
    return Job(name, tasks, tuple(sorted(kinds)))


def _thinned_grid(nodes: int, width: int, reduction: int, random: Random) -> list[tuple[int, int]]:
    edges = [(n, n + 1) for n in range(nodes - 1) if (n + 1) % width]
    edges += [(n, n + width) for n in range(nodes - width)]
    joined = nx.utils.UnionFind(range(nodes))
    spare = []
    for u, v in random.sample(edges, len(edges)):
        if joined[u] == joined[v]:
            spare.append((u, v))
        joined.union(u, v)
    lost = set(spare[: round(len(spare) * reduction * _SPARE_EDGES_LOST_PER_POINT)])
    return [edge for edge in edges if edge not in lost]
