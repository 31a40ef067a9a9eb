"""The time and memory of `comsat report` on a day of 30 vehicles, on a real broker.

python -m benchmarks.report [--hours 24] [--bulk]

One simulated shift is repeated to fill the day. It is written as a daemon writes it, a transaction
to a step, which takes most of the time. `--bulk` is quick, but its large batches read faster too.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from functools import partial
from itertools import count, takewhile
from pathlib import Path

import anyio
import msgspec
from msgspec.structs import replace

from benchmarks.streams import SEED, table
from comsat.model.events import Event
from comsat.model.messages import Message, StepsCommitted
from comsat_adapters.formats import dump_site
from comsat_adapters.generate import generate_site
from comsat_adapters.log.kafka.cluster import Cluster
from tests.support.broker import Broker
from tests.support.commands import COMSAT
from tests.support.shifts import run_shift, store

VEHICLES, JOBS = 30, 400
_TIMES = {"time", "depart", "arrive", "eta", "earliest", "latest"}
_STEP_NUMBERS = {"seq", "begun", "served", "from_seq"}
# A child's peak memory begins at its parent's, so a small process must be the parent.
_METER = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print([usage.ru_utime + usage.ru_stime, usage.ru_maxrss])"""


def repeated(batches, start: float, length: float):
    """The shift again and again from `start`, with new ids and the steps numbered on."""
    orders = (m.data for *_, messages in batches for m in messages if type(m) is StepsCommitted)
    steps = {order.vehicle: order.steps[-1].seq for order in orders}

    def moved(value, turn, key=None, vehicle=None):
        if isinstance(value, dict):
            vehicle = value.get("vehicle", vehicle)
            return {k: moved(each, turn, k, vehicle) for k, each in value.items()}
        if isinstance(value, list | tuple):
            return [moved(each, turn, key, vehicle) for each in value]
        if key in _TIMES:
            return round(value + start + turn * length, 3)
        if key in _STEP_NUMBERS:
            return value + turn * steps.get(vehicle, 0)
        return f"{turn}-{value}" if key in ("id", "job", "task", "after") else value

    plain = msgspec.to_builtins(
        [(at, sent, [m for m in got if "plan." not in str(m.__struct_config__.tag)])
         for at, sent, got in batches]
    )  # fmt: skip
    for turn in count():
        for at, *told in plain:
            sent, got = msgspec.convert(moved(told, turn), tuple[list[Event], list[Message]])
            yield start + turn * length + at, sent, got


def measure(*arguments) -> tuple[object, ...]:
    began, command = time.monotonic(), [*COMSAT, "report", *map(str, arguments)]
    printed = subprocess.check_output([sys.executable, "-c", _METER, *command])
    report, (processor_seconds, kib) = map(json.loads, printed.splitlines())
    return (
        f"{(report['until'] - report['since']) / 3600:.1f}",
        f"{report['jobs']['done']:,}",
        f"{sum(vehicle['distance'] for vehicle in report['vehicles']) / 1000:,.0f}",
        f"{time.monotonic() - began:.1f}",
        f"{processor_seconds:.1f}",
        kib // 1024,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--bulk", action="store_true")
    options = parser.parse_args()
    site = replace(generate_site(VEHICLES, SEED), progress="reports")
    simulation, batches = run_shift(site, JOBS, mishaps=1)
    end, rows = int(time.time()), []
    with tempfile.TemporaryDirectory() as folder, Broker(Path(folder)) as broker:
        (file := Path(folder, "site.yaml")).write_text(dump_site(site))
        flags = file, "--brokers", broker.address, "--json", "--html", Path(folder, "page.html")
        for prefix, seconds in ("day", 3600 * options.hours), ("tenth", 360 * options.hours):
            shifts = repeated(batches, end - seconds, simulation.now + 1)
            written = takewhile(lambda batch: batch[0] < end, shifts)
            cluster = Cluster((broker.address,), prefix)
            anyio.run(partial(store, cluster, site.id, written, as_daemon=not options.bulk))
            rows.append(measure(*flags, "--topic-prefix", prefix))
        if options.bulk:  # transactions' markers have today's time, so a seek would stop at them
            since = end - 360 * options.hours
            rows.append(measure(*flags, "--topic-prefix", "day", "--since", since, "--until", end))
    table(
        f"A report on {VEHICLES} vehicles", "Hours | Jobs | km | Seconds | CPU seconds | MiB", rows
    )


if __name__ == "__main__":
    main()
