"""`comsat demo`: the daemon with a simulated fleet, in one process."""

import secrets
import socket
import sys
from pathlib import Path
from typing import Annotated

import typer
from msgspec.structs import replace

from comsat.model import limits
from comsat_adapters.layouts import load_site_or_layout
from comsat_daemon.demo.intercepting_log import InterceptingLog
from comsat_daemon.demo.pacing import DaemonFailedError, Pacer
from comsat_daemon.demo.shift import Shift, early_shift, example_plant, plan_shift
from comsat_daemon.runtime.logs import configure_logging
from comsat_daemon.runtime.settings import Solving
from comsat_daemon.runtime.signals import run_until_signalled
from comsat_daemon.runtime.terminal import printable, warn
from comsat_daemon.server.daemon import running
from comsat_daemon.simulator.narrator import narrating
from comsat_daemon.simulator.script import battery_drift
from comsat_daemon.simulator.simulation import Simulation

_LOOPBACK, _USUAL_PORT = "127.0.0.1", 8080
_DAY = 24 * 60
# Plant time stands still during a solve, so there is no need to split a batch or to hurry it.
_SOLVING = Solving(batch_size=10_000, timeout=600)


def command(
    site: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Your site file or layout, instead of the example plant."
        ),
    ] = None,
    http: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:PORT",
            help="Where to serve the live view.",
            show_default=f"{_LOOPBACK}:{_USUAL_PORT}, or a free port if that is taken",
        ),
    ] = None,
    shift: Annotated[float, typer.Option(help="Minutes of plant time in which jobs come in.")] = 20,
    seconds: Annotated[
        float, typer.Option(help="How long the demo is to take; 0 is as fast as it can.")
    ] = 60,
    load: Annotated[float, typer.Option(help="0.5 is easy, 1.5 an overload.")] = 0.8,
    seed: Annotated[int, typer.Option(help="Chooses the jobs and disruptions.")] = 1,
) -> None:
    """Watch the daemon run a simulated fleet for a shift. Needs no Kafka.

    Two kinds of vehicle share chargers and a door. A rush comes in, one stalls, a lane closes, one
    breaks down and is towed away, and a job cannot be done. Open the live view at the address
    shown, and try its buttons. Exits 1 if a rule was broken.

    \b
    Examples:
      comsat demo
      comsat demo --site examples/hall.yaml --seconds 120
    """
    limits.require_between("--shift", shift, 0, _DAY)
    limits.require_between("--seconds", seconds, 0)
    plant, warnings = load_site_or_layout(site) if site else (example_plant(), [])
    warn(*warnings)
    configure_logging("warning", "text")
    plant = replace(plant, timezone=plant.timezone or "UTC")  # so the view agrees with the reasons
    start, drift = early_shift(plant), battery_drift(plant, seed)
    scenario = plan_shift(plant, 60 * shift, load, seed, start)
    simulation = Simulation(plant, scenario.script, start=start, consumption=drift)
    speed = scenario.seconds / max(seconds, limits.RESOLUTION)
    try:
        run_until_signalled(lambda: _work(simulation, scenario, speed, http or _free_address()))
    except DaemonFailedError as error:
        sys.exit(f"comsat: the daemon failed: {printable(str(error))}")
    print(simulation.summary())
    if simulation.fault:
        raise typer.Exit(1)


async def _work(simulation: Simulation, scenario: Shift, speed: float, http: str) -> None:
    site, token = simulation.site, secrets.token_hex(8)
    log, pacer = InterceptingLog(site), Pacer(simulation, speed)
    async with running(
        [site],
        log,
        clock=pacer.clock,
        observers=[pacer],
        http=http,
        solving=_SOLVING,
        api_token=token,
        gateway_resets=True,
        is_simulated=True,
    ) as daemon:
        print(f"API token: {token}", file=sys.stderr)
        print(f"Live view: {daemon.url}", file=sys.stderr)
        await daemon.ready()
        try:
            with narrating(simulation, scenario.jobs) as narrator:
                await pacer.run(daemon, log, narrator)
        finally:
            if daemon.view:
                daemon.view.conclude(f"The demo has ended.\n{simulation.summary()}")


def _free_address() -> str:
    try:
        socket.create_server((_LOOPBACK, _USUAL_PORT)).close()
    except OSError:
        return f"{_LOOPBACK}:0"
    return f"{_LOOPBACK}:{_USUAL_PORT}"
