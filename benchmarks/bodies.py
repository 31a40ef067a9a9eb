"""Generated plants for vehicles with bodies, and what a job costs on a large one.

python -m benchmarks.bodies [--vehicles 100] [--jobs 1500]
"""

import argparse
import time
from itertools import pairwise
from math import dist
from random import Random
from statistics import mean

from msgspec.structs import replace

from comsat import Body, Lane, Node, Scheduler, Site, Zone, ZoneLane, replay
from comsat.model.errors import InvalidInputError
from comsat.model.messages import JobStatus
from comsat_adapters.generate import generate_jobs, generate_site
from comsat_daemon.runtime.garbage import collect_seldom

BODIES = (
    Body(1.2, 0.8, turn_rate=45),
    Body(2.2, 1.0, 1.5, 30),
    Body(1.6, 1.2),
    Body(2.8, 1.1, 1.8, 20),
)


def with_bodies(site: Site, random: Random) -> Site:
    """A generated plant with bodies, short lanes, bends, headings, doors and perhaps a lift."""
    bodies = random.choices(BODIES, k=2)
    fleet = [replace(own, body=bodies[own.type == "lifter"]) for own in site.vehicles]
    site = with_short_lanes(site, random.choice((1, 1, 2, 4)))
    points = {node.id: (node.x, node.y) for node in site.nodes}
    nodes, lanes = {node.id: node for node in site.nodes}, []
    for lane in site.lanes:
        if not lane.target.startswith("n") and random.random() < 0.7:
            lane = replace(lane, facing=random.choice((lane.target, lane.target, lane.source)))
        elif lane.target.startswith("st") and random.random() < 0.5:
            nodes[lane.target] = replace(nodes[lane.target], heading=random.randrange(0, 360, 30))
        elif lane.length > 2 and random.random() < 0.1:
            (x1, y1), (x2, y2), bulge = points[lane.source], points[lane.target], 0.15
            bend = (x1 + x2) / 2 + bulge * (y2 - y1), (y1 + y2) / 2 - bulge * (x2 - x1)
            lane = replace(lane, via=(bend,), length=round(2 * dist((x1, y1), bend), 3))
        lanes.append(lane)
    zones = [replace(z, device="door") if z.id.startswith("door") else z for z in site.zones]
    site = replace(site, nodes=tuple(nodes.values()), lanes=tuple(lanes), zones=tuple(zones))
    try:
        site = replace(site, vehicles=tuple(fleet))
    except InvalidInputError:  # two starts are too close for these bodies
        site = replace(site, vehicles=tuple(replace(own, body=BODIES[0]) for own in fleet))
    return _with_upper_floor(site) if random.random() < 0.4 else site


def with_short_lanes(site: Site, pieces: int) -> Site:
    """A generated plant whose aisles are narrow, and have `pieces` lanes for each that they had."""
    points = {node.id: (node.x, node.y) for node in site.nodes}
    zoned = {(lane.source, lane.target) for zone in site.zones for lane in zone.lanes}
    nodes, lanes = list(site.nodes), []
    for lane in site.lanes:
        u, v = lane.source, lane.target
        count = pieces if v.startswith("n") and (u, v) not in zoned else 1
        (x1, y1), (x2, y2) = points[u], points[v]
        between = [
            Node(f"{u}+{v}+{n}", x=x1 + (x2 - x1) * n / count, y=y1 + (y2 - y1) * n / count)
            for n in range(1, count)
        ]
        nodes += between
        lanes += [
            replace(lane, source=a, target=b, length=lane.length / count, capacity=1)
            for a, b in pairwise((u, *(node.id for node in between), v))
        ]
    return replace(site, nodes=tuple(nodes), lanes=tuple(lanes))


def _with_upper_floor(site: Site) -> Site:
    """A lift from the first node leads to two stations, which lie above the ground floor's."""
    corner = site.nodes[0]
    nodes = (
        Node("cabin0", x=-5, y=0),
        Node("cabin1", x=-5, y=0, map="upper"),
        Node("landing", x=0, y=0, map="upper"),
        Node("st-up1", x=6, y=0, map="upper"),
        Node("st-up2", x=0, y=6, map="upper"),
    )
    lanes = (
        Lane(corner.id, "cabin0", 5, facing="cabin0"),
        Lane("cabin0", "cabin1", 12),
        Lane("cabin1", "landing", 5, facing="cabin1"),
        Lane("landing", "st-up1", 6),
        Lane("landing", "st-up2", 6, facing="st-up2"),
    )
    lift = Zone("lift", ("cabin0", "cabin1"), (ZoneLane("cabin0", "cabin1"),), "lift")
    return replace(
        site, nodes=site.nodes + nodes, lanes=site.lanes + lanes, zones=(*site.zones, lift)
    )


def measure(site: Site, events: list) -> str:
    began = time.process_time()
    scheduler = Scheduler(site)
    opening, submitted = time.process_time() - began, {e.data.id: e.time for e in events}
    began = time.process_time()
    done = [
        message.data.eta - submitted[message.data.job]
        for outcome in replay(scheduler, events)
        for message in outcome.messages
        if isinstance(message, JobStatus) and message.data.status == "done"
    ]
    each = (time.process_time() - began) / len(events)
    return f"{opening:.1f} s | {1000 * each:.1f} ms | {len(done)} | {mean(done):.0f} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vehicles", type=int, default=100)
    parser.add_argument("--jobs", type=int, default=600)
    options = parser.parse_args()
    collect_seldom()
    points = with_short_lanes(generate_site(options.vehicles, 1), 4)
    spurs = (replace(e, facing=e.target) if e.target[0] != "n" else e for e in points.lanes)
    fleet = (replace(own, body=BODIES[own.type == "lifter"]) for own in points.vehicles)
    bodies = replace(points, lanes=tuple(spurs), vehicles=tuple(fleet))
    events = generate_jobs(points, options.jobs, 1, load=0.3, deadlines=False)
    print(f"{len(points.nodes):,} nodes, {options.vehicles} vehicles, {len(events)} jobs\n")
    print("| Vehicles | Opening | CPU a job | Done | Mean response |\n|---|--:|--:|--:|--:|")
    for name, site in (("Points", points), ("Bodies", bodies)):
        print(f"| {name} | {measure(site, events)} |", flush=True)


if __name__ == "__main__":
    main()
