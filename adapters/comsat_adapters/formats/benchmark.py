"""The JSON in which the authors of ComSat published their benchmark instances."""

from collections.abc import Iterator
from typing import TypeVar

from msgspec import Struct, field

from comsat.model import limits
from comsat.model.errors import InvalidInputError
from comsat.model.instance import Instance
from comsat.model.job import Job, Task
from comsat.model.site import Lane, Node, Site, Vehicle
from comsat_adapters.formats.kinds import Kind, read_as
from comsat_adapters.formats.schema import convert
from comsat_adapters.formats.text import FilePath, located, quote

T = TypeVar("T")

_NONE = "None"


class _Head(Struct):
    horizon: float = field(name="Big_number")
    range: float = field(name="Autonomy")
    charge_rate: float = field(name="charging_coefficient")
    depots: dict[str, str] = field(name="start_list")
    hub_nodes: list[str] = []
    nodes: object = None
    charging_stations: object = None


class _Fleet(Struct):
    units: int


class _Task(Struct):
    location: str
    precedence: tuple[str, ...]
    window: object = field(name="TW")
    service: float = field(name="Service", default=0.0)


class _Job(Struct):
    tasks: dict[str, _Task]
    eligible: tuple[str, ...] = field(name="ATR")


class _File(Struct):
    test_data: _Head
    fleets: dict[str, _Fleet] = field(name="ATRs")
    jobs: dict[str, _Job]
    edges: dict[str, tuple[float, int]]


def load_instance(path: FilePath) -> Instance:
    """Reads a benchmark instance, or raises InvalidInputError naming file, field and cause."""
    file = convert(read_as(Kind.BENCHMARK, path), _File, str(path), unknown="warn")
    with located(path):
        jobs = tuple(_job(name, job) for name, job in _in_order(file.jobs))
        return Instance(_site(file), jobs, file.test_data.horizon)


def _in_order(mapping: dict[str, T]) -> list[tuple[str, T]]:
    """JSON's keys have no order, so the order in a file must not decide between equal plans."""
    return sorted(mapping.items(), key=lambda item: (len(item[0]), item[0]))


def _node(number: str) -> str:
    """Nodes are whole numbers here, which some tools write back as 2.0."""
    return number.strip().removesuffix(".0")


def _site(file: _File) -> Site:
    head = file.test_data
    lanes = tuple(_lanes(file.edges))
    is_hub = {end: False for lane in lanes for end in (lane.source, lane.target)}
    is_hub |= {_node(hub): True for hub in (*head.depots.values(), *head.hub_nodes)}
    nodes = tuple(Node(name, hub) for name, hub in _in_order(is_hub))
    return Site(id="benchmark", nodes=nodes, lanes=lanes, vehicles=tuple(_vehicles(file)))


def _lanes(edges: dict[str, tuple[float, int]]) -> Iterator[Lane]:
    """Edges are directed; two that mirror each other make one two-way lane."""
    ways = {tuple(map(_node, key.split(","))): edge for key, edge in _in_order(edges)}
    for ends, (length, capacity) in ways.items():
        with located(f"edges[{quote(','.join(ends))}]"):
            if len(ends) != 2:
                raise InvalidInputError("the key must be two nodes with a comma between")
            limits.require_between("capacity", capacity, 1, 2)
            mirrored = ways.get(ends[::-1]) == (length, capacity)
            if not mirrored or ends <= ends[::-1]:
                yield Lane(ends[0], ends[1], length, 1 if capacity == 1 else 2, not mirrored)


def _vehicles(file: _File) -> Iterator[Vehicle]:
    head = file.test_data
    with located("test_data"):
        limits.require_between("Big_number", head.horizon, 0, limits.MAX_TIME)
        limits.require_positive("Autonomy", head.range)
        limits.require_between("charging_coefficient", head.charge_rate, limits.RESOLUTION)
    for kind, fleet in _in_order(file.fleets):
        with located(f"ATRs[{quote(kind)}]"):
            limits.require_between("units", fleet.units, 0, limits.MAX_VEHICLES)
            if fleet.units and kind not in head.depots:
                raise InvalidInputError("has no depot in test_data.start_list")
            for index in range(fleet.units):
                yield Vehicle(
                    f"{kind}_{index}", _node(head.depots[kind]), head.range, head.charge_rate, kind
                )


def _job(name: str, job: _Job) -> Job:
    place = f"jobs[{quote(name)}]"
    tasks = []
    for key, task in _in_order(job.tasks):
        with located(f"{place}.tasks[{quote(key)}]"):
            tasks.append(_task(key, task, job))
    with located(place):
        return Job(name, tuple(tasks), job.eligible)


def _task(name: str, task: _Task, job: _Job) -> Task:
    after = () if task.precedence == (_NONE,) else task.precedence
    for earlier in after:
        if earlier not in job.tasks:
            raise InvalidInputError(
                f"`precedence` says that it follows task {quote(earlier)}, which does not exist"
            )
    if task.window in (_NONE, None):
        return Task(name, _node(task.location), task.service, after=after)
    earliest, latest = convert(task.window, tuple[float, float], "TW")
    return Task(name, _node(task.location), task.service, earliest, latest, after)
