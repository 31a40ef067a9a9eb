"""The gateway's site file and fleet file, which it reads again while it runs."""

from collections.abc import Callable
from pathlib import Path

import anyio.to_thread
import structlog

from comsat.model.errors import InvalidInputError
from comsat.model.site import Site
from comsat_adapters.formats import load_site
from comsat_adapters.formats.text import located
from comsat_daemon.gateway.control.machine import MasterControl
from comsat_daemon.gateway.settings import FleetSettings, load_fleet

_FORMER_SITES = 4  # the daemon is seldom more than one version behind

_log = structlog.stdlib.get_logger(__name__)


class Files:
    """The `site` and `fleet` as last read, and the `former` versions of the site.

    `version` rises with each change, and `on_change` is then called. Raises InvalidInputError for
    files that no vehicle could be driven by.
    """

    def __init__(self, site: Path, fleet: Path | None, mqtt_url: str | None) -> None:
        self._paths = site, fleet, mqtt_url
        self._reading = anyio.Lock()
        self.site, self.fleet = self._read()
        self.former: list[Site] = []
        self.version = 0
        self.on_change: Callable[[], None] = lambda: None

    async def reload(self) -> None:
        """If either file is faulty, neither is taken."""
        async with self._reading:
            try:
                site, fleet = await anyio.to_thread.run_sync(self._read, abandon_on_cancel=True)
                if site.id != self.site.id:
                    raise InvalidInputError(f"the site is now {site.id!r}, not {self.site.id!r}")
            except InvalidInputError as error:
                _log.error("files refused; the old ones stay", cause=str(error))
                return
            if (site, fleet) == (self.site, self.fleet):
                _log.info("files unchanged", site=site.id)
                return
            self.former = [*self.former, self.site][-_FORMER_SITES:]
            self.site, self.fleet, self.version = site, fleet, self.version + 1
            _log.info("files reloaded", site=site.id)
            self.on_change()

    def _read(self) -> tuple[Site, FleetSettings]:
        site_file, fleet_file, mqtt_url = self._paths
        site, fleet = load_site(site_file), load_fleet(fleet_file, mqtt_url)
        with located(site_file):
            MasterControl(site, fleet, {}, token="check", now=0)
        return site, fleet
