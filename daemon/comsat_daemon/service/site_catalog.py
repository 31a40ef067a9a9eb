"""The configured sites, which a reload can change while the service runs."""

from collections.abc import Callable, Iterable, Iterator, Mapping

import anyio

from comsat.model.site import Site


class SiteCatalog(Mapping[str, Site]):
    """Maps each site's id to its newest version.

    Only a site's owner can tell whether a new version fits the committed steps. So a replica keeps
    the earlier versions until it has run one, and falls back on them, at a takeover too.
    """

    def __init__(self, sites: Iterable[Site]) -> None:
        self._versions = {site.id: [site] for site in sites}
        self._changed = anyio.Event()

    def __getitem__(self, name: str) -> Site:
        return self._versions[name][0]

    def __iter__(self) -> Iterator[str]:
        return iter(self._versions)

    def __len__(self) -> int:
        return len(self._versions)

    def versions(self, name: str) -> list[Site]:
        """The versions to try, newest first; none if the site has been removed."""
        return list(self._versions.get(name, ()))

    def discard(self, refused: Site) -> None:
        """Forgets a version that the scheduler has refused, unless it is the only one."""
        if others := [site for site in self.versions(refused.id) if site is not refused]:
            self._versions[refused.id] = others

    def confirm(self, running: Site) -> None:
        """Forgets the versions that are older than the one that runs."""
        if running in (versions := self.versions(running.id)):
            self._versions[running.id] = versions[: versions.index(running) + 1]

    def replace(self, sites: Iterable[Site]) -> None:
        """Makes these the configured sites. A version that is known keeps its identity."""
        self._versions = {site.id: self._with_newest(site) for site in sites}
        self._changed.set()
        self._changed = anyio.Event()

    async def wait_until(self, condition: Callable[[], bool]) -> None:
        """Returns once `condition` holds, now or after a `replace`."""
        while not condition():
            await self._changed.wait()

    def _with_newest(self, site: Site) -> list[Site]:
        known = self.versions(site.id)
        newest = next((version for version in known if version == site), site)
        return [newest, *(version for version in known if version is not newest)]
