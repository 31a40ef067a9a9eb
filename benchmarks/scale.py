"""A very large fleet in a replay, with a closure and a breakdown in the midst of its work.

python -m benchmarks.scale [--vehicles 1000] [--jobs 3000]
"""

import argparse
import resource
from collections import Counter
from itertools import islice
from time import perf_counter

from benchmarks.streams import SEED, spread, table
from comsat import Scheduler, Site, replay
from comsat.model import events
from comsat.model.messages import JobStatus, SolveFinished
from comsat_adapters.generate import generate_site, stream_jobs
from comsat_daemon.garbage import collect_seldom

LOAD = 1.5  # a job seldom needs a trip of its own from a depot, so about half the fleet is busy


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
    jobs = list(islice(stream_jobs(site, SEED, load=LOAD, deadlines=False), arguments.jobs))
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
