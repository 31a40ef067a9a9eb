"""Small instances for the solver's tests: written out briefly, or drawn at random."""

from itertools import pairwise
from random import Random

from comsat.model.instance import Instance
from comsat.model.job import Job, Task
from comsat.model.site import Lane, Node, Site, Vehicle


def site(lanes, vehicles, hubs="", **rules):
    """`lanes` are Lanes, or texts such as "A-B-C" for a row of lanes of length 1."""
    rows = ([lane] if isinstance(lane, Lane) else _row(lane) for lane in lanes)
    lanes = tuple(lane for row in rows for lane in row)
    names = sorted({end for lane in lanes for end in (lane.source, lane.target)})
    nodes = tuple(Node(name, hub=name in hubs.split()) for name in names)
    return Site(id="test", nodes=nodes, lanes=lanes, vehicles=tuple(vehicles), **rules)


def _row(text):
    return [Lane(u, v, 1) for u, v in pairwise(text.split("-"))]


def vehicle(name, depot, range=100, charge_rate=1, **more):
    return Vehicle(name, depot, range, charge_rate, **more)


def job(name, *tasks, by=None, any_order=False):
    """A task is a node, or (node, earliest, latest) with an optional service time."""
    built = []
    for number, task in enumerate(tasks, 1):
        node, earliest, latest, service = (
            (task, None, None, 0) if isinstance(task, str) else (*task, 0)[:4]
        )
        built.append(Task(f"t{number}", node, service, earliest, latest, () if any_order else None))
    return Job(name, tuple(built), by and tuple(by.split()))


def random_instance(seed):
    """Tight and in whole numbers, with every feature that makes completeness hard."""
    random = Random(seed)
    names = [f"n{number}" for number in range(random.randint(3, 7))]
    ends = {(random.choice(names[:place]), name) for place, name in enumerate(names) if place}
    lanes = [_random_lane(random, u, v, one_way=False) for u, v in sorted(ends)]
    for _ in range(random.randint(0, 2)):
        u, v = random.sample(names, 2)
        if not {(u, v), (v, u)} & ends:
            ends.add((u, v))
            lanes.append(_random_lane(random, u, v, one_way=random.random() < 0.4))
    depots = random.choices(names, k=random.randint(1, 3))
    hubs = [name for name in names if depots.count(name) > 1 or random.random() < 0.25]
    reach, rate = random.choice([6, 8, 10, 12, 40]), random.choice([1, 1, 2])
    fleet = [
        vehicle(f"v{number}", depot, reach, rate, type=random.choice("aab"))
        for number, depot in enumerate(depots)
    ]
    plant = site(
        lanes,
        fleet,
        " ".join(hubs),
        charging=random.choice(["partial", "partial", "full"]),
        clearance=random.choice([1, 1, 2]),
    )
    horizon = random.randint(12, 22)
    jobs = [_random_job(random, f"j{n}", plant, horizon) for n in range(random.randint(1, 4))]
    return Instance(plant, tuple(jobs), horizon)


def _random_lane(random, u, v, one_way):
    limit = 0.5 if random.random() < 0.15 else None
    return Lane(u, v, random.choice([1, 1, 2]), random.choice([1, 1, 2]), one_way, limit)


def _random_job(random, name, plant, horizon):
    tasks, time = [], random.randint(1, horizon // 2)
    for _ in range(random.choice([1, 1, 2, 2, 3])):
        window = (time, time + random.randint(0, 4)) if random.random() < 0.6 else (None, None)
        tasks.append((random.choice(plant.nodes).id, *window, random.choice([0, 1, 2])))
        time += random.randint(1, 4)
    someone = random.choice(plant.vehicles)
    by = random.choice([None, someone.id, someone.type])
    return job(name, *tasks, by=by, any_order=random.random() < 0.3)
