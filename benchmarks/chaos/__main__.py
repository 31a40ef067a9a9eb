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

from benchmarks.chaos.resilience import failover, faults, sharing
from benchmarks.chaos.rig import Report
from benchmarks.chaos.speed import burst, latency
from tests.support.broker import Broker

PARTS = {part.__name__: part for part in (faults, failover, sharing, latency, burst)}


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.chaos",
        description="\n".join(f"{name}: {part.__doc__}" for name, part in PARTS.items()),
        epilog='Example: make chaos ARGS="latency burst"',
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help="default: all")
    parser.add_argument("--short", action="store_true", help="the form that the tests run")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.parts if name not in PARTS]:
        parser.error(f"no part {unknown[0]!r}; choose from {', '.join(PARTS)}")
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)  # the outages are meant
    signal.signal(signal.SIGTERM, signal.default_int_handler)

    folder, all_well = Path(tempfile.mkdtemp(prefix="chaos-")), True
    print(f"Logs are in {folder}, and stay there on a failure.", file=sys.stderr)
    with Broker(folder) as broker:
        for name in arguments.parts or PARTS:
            print(f"{name}: {PARTS[name].__doc__}", flush=True)
            began = time.monotonic()
            report = anyio.run(
                partial(PARTS[name], broker, folder, arguments.seed, short=arguments.short)
            )
            _print(report, time.monotonic() - began)
            all_well &= not (report.faults or report.misses)
    if not all_well:
        sys.exit(1)
    shutil.rmtree(folder)


def _print(report: Report, seconds: float) -> None:
    for name, figure in report.figures.items():
        print(f"  {name:<36} {figure}")
    for failure in (*report.faults[:20], *report.misses):
        print(f"  FAILED: {failure}")
    verdict = "failed" if report.faults or report.misses else "passed"
    print(
        f"  {verdict} in {seconds:.0f} s, at a load average of {os.getloadavg()[0]:.1f}", flush=True
    )


if __name__ == "__main__":
    main()
