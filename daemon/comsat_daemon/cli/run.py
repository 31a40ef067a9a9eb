"""`comsat run`: the daemon."""

import signal
from functools import partial
from pathlib import Path
from typing import Annotated

import anyio
import structlog
import typer
from msgspec import structs

from comsat import native
from comsat.model.site import Site
from comsat_adapters.formats import site_warnings
from comsat_adapters.log.kafka.gateway_watch import watch_gateways
from comsat_adapters.log.tasks import task_group
from comsat_daemon.cli.options import with_settings
from comsat_daemon.runtime.logs import OutcomeLog, configure_logging
from comsat_daemon.runtime.notify import keep_systemd_informed
from comsat_daemon.runtime.settings import DaemonSettings
from comsat_daemon.runtime.signals import run_until_signalled
from comsat_daemon.server.daemon import running
from comsat_daemon.server.reload import reload_on_signal

_log = structlog.stdlib.get_logger(__name__)


@with_settings(DaemonSettings)
def command(
    settings: DaemonSettings,
    more_sites: Annotated[
        list[Path] | None,
        typer.Argument(metavar="FILE", help="Further site files, as after --site."),
    ] = None,
    check: Annotated[
        bool, typer.Option("--check", help="Check the settings and sites, and do not connect.")
    ] = False,
) -> None:
    """Run sites against Kafka.

    Events go in; plans, committed steps and job statuses come out. All state is kept in Kafka.
    Start the same command again, with another --http on the same host, for a standby or to share
    sites.

    Serves the live view at /, and /metrics, /healthz and /readyz. With an API token it
    also takes events over HTTP, and the view gets its buttons.
    SIGHUP makes it read the site files again.

    \b
    Example:
      comsat run --site examples/hall.yaml --brokers 127.0.0.1:9092
    """
    configure_logging(settings.log_level, settings.log_format)
    # A shell turns `--site *.yaml` into one option followed by bare arguments.
    settings = structs.replace(settings, sites=(*settings.sites, *(more_sites or ())))
    if not check:
        signal.signal(signal.SIGHUP, signal.SIG_IGN)  # until there is a service to reload
    sites, log, api_token = _load_sites(settings), settings.log(), settings.read_api_token()
    named_tokens = settings.read_named_tokens()
    if check:
        print(f"The settings are valid. Sites: {', '.join(repr(site.id) for site in sites)}")
        return

    if native.BUILD in native.ADVICE:
        _log.warning(native.ADVICE[native.BUILD])

    async def main() -> None:
        service = running(
            sites,
            log,
            observers=[OutcomeLog()],
            http=settings.http,
            solving=settings.solving(),
            api_token=api_token,
            named_tokens=named_tokens,
            gateway_resets=settings.gateway_resets,
            watch_gateways=partial(watch_gateways, log.cluster),
        )
        with anyio.open_signal_receiver(signal.SIGHUP) as hangups:
            async with service as daemon, task_group() as tasks:
                tasks.start_soon(keep_systemd_informed, daemon.health)
                tasks.start_soon(reload_on_signal, hangups, lambda: _load_sites(settings), daemon)
                await daemon.ready()
                _log.info("ready", url=daemon.url, compiled=native.BUILD == "compiled")
                await anyio.sleep_forever()

    run_until_signalled(main)
    _log.info("stopped")


def _load_sites(settings: DaemonSettings) -> list[Site]:
    sites = settings.load_sites()
    for site in sites:
        for warning in site_warnings(site):
            _log.warning(warning, site=site.id)
    return sites
