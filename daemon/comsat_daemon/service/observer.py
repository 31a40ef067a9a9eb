"""How metrics, the live view and the demo follow the service."""

from typing import Protocol

from comsat.model.outcome import Outcome
from comsat.model.site import Site


class Observer(Protocol):
    """Called on the event loop, so each method must return quickly."""

    def site_started(self, site: Site, recap: Outcome) -> None:
        """This process now runs `site`; `recap` restates its plans, open and failed jobs."""

    def site_stepped(self, outcome: Outcome) -> None:
        """An outcome has been stored and published."""

    def site_stopped(self, site: str) -> None:
        """This process runs the site no longer."""
