"""`comsat gateway`: master control for a site's VDA 5050 vehicles."""

import gc
import os
import signal
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Annotated

import anyio
import structlog
import typer

from comsat.model.site import Site
from comsat_adapters.formats.text import some_of
from comsat_adapters.log.tasks import task_group
from comsat_daemon.cli.options import with_settings
from comsat_daemon.gateway.active import Setup
from comsat_daemon.gateway.control.free_roads import FreeRoads
from comsat_daemon.gateway.control.positioning import USUAL_MAP_ID
from comsat_daemon.gateway.files import Files
from comsat_daemon.gateway.metrics import GatewayMetrics
from comsat_daemon.gateway.service import serve
from comsat_daemon.gateway.settings import FleetSettings, GatewaySettings
from comsat_daemon.runtime.clock import Clock
from comsat_daemon.runtime.health import Health
from comsat_daemon.runtime.http import operations_routes, serving
from comsat_daemon.runtime.logs import configure_logging
from comsat_daemon.runtime.notify import keep_systemd_informed
from comsat_daemon.runtime.signals import run_until_signalled

_log = structlog.stdlib.get_logger(__name__)


@with_settings(GatewaySettings)
def command(
    settings: GatewaySettings,
    site: Annotated[
        Path, typer.Option(metavar="FILE", help="The site file, the same as the daemon's.")
    ],
    mqtt: Annotated[
        str | None,
        typer.Option(metavar="URL", help="The vehicles' broker: mqtt://HOST:PORT or mqtts://."),
    ] = None,
    fleet: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Settings for MQTT and the vehicles (YAML or JSON)."),
    ] = None,
    check: Annotated[
        bool, typer.Option("--check", help="Check the settings and the site, and do not connect.")
    ] = False,
) -> None:
    """Drive a site's VDA 5050 vehicles over MQTT.

    Committed steps become orders, and the vehicles' states become reports. Each vehicle is found by
    its id as serial number, and spoken to in its own version: 2.0, 2.1 or 3.0.

    All state is kept in Kafka. Start the same command again, with another --http on the same host,
    for a standby. Serves /metrics, /healthz and /readyz. SIGHUP makes it read its files again.

    \b
    Example:
      comsat gateway --site examples/hall.yaml --mqtt mqtt://127.0.0.1:1883
    """
    configure_logging(settings.log_level, settings.log_format)
    if not check:
        signal.signal(signal.SIGHUP, signal.SIG_IGN)  # until there is a service to reload
    files = Files(site, fleet, mqtt)
    plant, vehicles = files.site, files.fleet
    log, broker = settings.log(), vehicles.broker(os.environ)
    for warning in _warnings(plant, vehicles):
        _log.warning(warning, site=plant.id)
    if check:
        print(f"The settings are valid. Site: {plant.id!r}")
        return

    async def main() -> None:
        health = Health()
        metrics = GatewayMetrics(plant.id, lambda: not health.problems())
        routes = operations_routes(health, metrics)
        with anyio.open_signal_receiver(signal.SIGHUP) as hangups:
            async with serving(settings.http, routes) as url, task_group() as tasks:
                _log.info("starting", site=plant.id, url=url)
                tasks.start_soon(keep_systemd_informed, health)
                tasks.start_soon(_reload_on_signal, hangups, files)
                await serve(Setup(files, broker, Clock(), health, metrics), log)

    gc.freeze()  # a full collection would otherwise go through every module, and delay orders
    run_until_signalled(main)
    _log.info("stopped")


async def _reload_on_signal(signals: AsyncIterator[signal.Signals], files: Files) -> None:
    async for _ in signals:
        await files.reload()


def _warnings(site: Site, fleet: FleetSettings) -> list[str]:
    warnings = []
    if site.progress != "reports":
        warnings.append("set `progress: reports`, or jobs count as done before vehicles do them")
    if not site.early_release:
        warnings.append("set `early_release: true`, or punctual vehicles brake at every node")
    maps = {node.map for node in site.nodes}
    if len(maps) > 1 and None in maps and fleet.map_id is None:
        warnings.append(
            "some nodes have no `map`; give them one or set `map_id`, or a vehicle that rides "
            f"there before any was seen there is told that its map is {USUAL_MAP_ID!r}"
        )
    if site.has_bodies:
        return warnings
    warnings.append(
        "the vehicles are points: real ones on close lanes may touch, and none with a fixed map "
        "can be driven; give each a `body`"
    )
    if curved := FreeRoads(site, fleet).curved_lanes():
        warnings.append(
            f"lanes are sent as straight lines, but these are much longer: {some_of(curved)}; add "
            "nodes along their bends"
        )
    return warnings
