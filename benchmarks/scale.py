"""A very large fleet in a replay, with a closure and a breakdown in the midst of its work.

python -m benchmarks.scale [--vehicles 1000] [--jobs 3000]
"""

import argparse
import resource
from collections import Counter
from collections.abc import Iterator
from itertools import count, islice
from random import Random
from time import perf_counter

from benchmarks.streams import SEED, spread, table
from comsat import Scheduler, Site, replay
from comsat.model import events
from comsat.model.job import Job, Task
from comsat.model.messages import JobStatus, SolveFinished
from comsat_adapters.generate import generate_site
from comsat_daemon.runtime.garbage import collect_seldom

JOBS_AN_HOUR = 9  # for each vehicle, which keeps about half of the fleet at work
LONGEST_HAUL = 250  # metres as the aisles run: in a plant of this size, goods stay in their area


def local_jobs(site: Site) -> Iterator[events.JobSubmitted]:
    """Transports that are wanted at once, from any station to one nearby, without end."""
    random, depots = Random(SEED), {vehicle.depot for vehicle in site.vehicles}
    lanes = Counter(end for lane in site.lanes for end in (lane.source, lane.target))
    stations = [node for node in site.nodes if lanes[node.id] == 1 and node.id not in depots]
    time = 0.0
    for number in count(1):
        pick = random.choice(stations)
        near = [s for s in stations if 0 < abs(s.x - pick.x) + abs(s.y - pick.y) <= LONGEST_HAUL]
        tasks = Task("pick", pick.id, 10), Task("drop", random.choice(near).id, 10)
        yield events.JobSubmitted(f"e{number}", round(time, 1), Job(f"job{number}", tasks))
        time += random.expovariate(JOBS_AN_HOUR * len(site.vehicles) / 3600)


def disruptions(site: Site, middle: float) -> list[events.Event]:
    """A wide lane in the middle of the plant closes for a minute, and then a vehicle stops."""
    wide = [lane for lane in site.lanes if lane.capacity == 2]
    lane = events.LaneEnds(wide[len(wide) // 2].source, wide[len(wide) // 2].target)
    vehicle = events.Position(site.vehicles[0].id)
    return [
        events.LaneClosed("closure", middle, lane),
        events.LaneOpened("opening", middle + 60, lane),
        events.VehicleStopped("stop", middle + 90, vehicle),
        events.VehicleResumed("resume", middle + 150, vehicle),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vehicles", type=int, default=1000)
    parser.add_argument("--jobs", type=int, default=3000)
    arguments = parser.parse_args()
    site = generate_site(arguments.vehicles, SEED)
    jobs = list(islice(local_jobs(site), arguments.jobs))
    inputs = sorted([*jobs, *disruptions(site, jobs[-1].time / 2)], key=lambda event: event.time)

    collect_seldom()
    began, seconds, ends, busiest = perf_counter(), {}, Counter(), 0
    for outcome in replay(Scheduler(site), inputs):
        busiest = max(busiest, sum(outcome.fleet.open_jobs.values()))
        for message in outcome.messages:
            if isinstance(message, SolveFinished) and message.data.trigger != "improve":
                seconds.setdefault(message.data.trigger, []).append(message.data.seconds)
            elif isinstance(message, JobStatus):
                ends[message.data.status] += 1
    figures = {
        "Nodes": len(site.nodes),
        "Jobs done": f"{ends['done']} of {len(jobs)}",
        "Jobs open at once": busiest,
        "Jobs arrive over, s": f"{jobs[-1].time:.0f}",
        "Whole replay, s": f"{perf_counter() - began:.0f}",
        "Re-solve p50 / p99, ms": spread([time for own in seconds.values() for time in own]),
        **{
            f"`{trigger}`, ms": f"{1000 * own[0]:.0f}"
            for trigger, own in seconds.items()
            if trigger.startswith(("lane", "vehicle"))
        },
        "Peak MiB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024,
    }
    table(f"{arguments.vehicles:,} vehicles", "Figure | Value", figures.items())


if __name__ == "__main__":
    main()
