"""Runs the named parts, or all; exits 1 if a guarantee breaks or a target is missed."""

import argparse
import logging
import os
import shutil
import signal
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import anyio

from benchmarks.chaos.fleet import fleet
from benchmarks.chaos.resilience import failover, faults, sharing, upgrade
from benchmarks.chaos.rig import Report
from benchmarks.chaos.speed import burst, latency, stop
from tests.support.broker import Broker, Brokers

PARTS = {
    part.__name__: part
    for part in (faults, failover, sharing, latency, burst, stop, fleet, upgrade)
}


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.chaos",
        description="\n".join(f"{name}: {part.__doc__}" for name, part in PARTS.items()),
        epilog='Example: make chaos ARGS="latency burst"',
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help="default: all, but `upgrade` only with --old"
    )
    parser.add_argument("--short", action="store_true", help="the form that the tests run")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--brokers", type=int, choices=(1, 3), default=3)
    parser.add_argument("--old", type=Path, metavar="COMSAT", help="an older release's program")
    arguments = parser.parse_args()
    names = arguments.parts or [name for name in PARTS if arguments.old or name != "upgrade"]
    if "upgrade" in names and not (arguments.old and arguments.old.is_file()):
        parser.error("`upgrade` needs --old, the path of an older release's `comsat`")
    if unknown := [name for name in arguments.parts if name not in PARTS]:
        parser.error(f"no part {unknown[0]!r}; choose from {', '.join(PARTS)}")
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)  # the outages are meant
    signal.signal(signal.SIGTERM, signal.default_int_handler)

    folder, all_well = Path(tempfile.mkdtemp(prefix="chaos-")), True
    print(f"Logs are in {folder}, and stay there on a failure.", file=sys.stderr)
    with Broker(folder) if arguments.brokers == 1 else Brokers(folder) as kafka:
        for name in names:
            print(f"{name}: {PARTS[name].__doc__}", flush=True)
            began = time.monotonic()
            part = partial(PARTS[name], kafka, folder, arguments.seed, short=arguments.short)
            report = anyio.run(partial(part, old=arguments.old) if name == "upgrade" else part)
            _print(report, time.monotonic() - began)
            all_well &= not (report.faults or report.misses)
    if not all_well:
        sys.exit(1)
    shutil.rmtree(folder)


def _print(report: Report, seconds: float) -> None:
    for name, figure in report.figures.items():
        print(f"  {name:<38} {figure}")
    for failure in (*report.faults[:20], *report.misses):
        print(f"  FAILED: {failure}")
    verdict = "failed" if report.faults or report.misses else "passed"
    print(
        f"  {verdict} in {seconds:.0f} s, at a load average of {os.getloadavg()[0]:.1f}", flush=True
    )


if __name__ == "__main__":
    main()
