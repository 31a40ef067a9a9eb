"""`comsat lane`: close a lane, and open it again."""

from typing import Annotated

import typer

from comsat.model.events import LaneClosed, LaneEnds, LaneOpened
from comsat_daemon.cli.intervention import (
    ReasonOption,
    SiteArgument,
    WaitOption,
    group,
    send_and_confirm,
)
from comsat_daemon.cli.options import with_settings
from comsat_daemon.runtime.settings import ClientSettings

OneEnd = Annotated[str, typer.Argument(metavar="FROM", help="The node at one end.")]
OtherEnd = Annotated[str, typer.Argument(metavar="TO", help="The node at the other.")]

command = group(
    """Close a lane, or open it again.

    Each exits 1 if the scheduler rejects it, or if no answer comes in 30 s.

    \b
    Examples:
      comsat lane close hall N2 N3 --reason "oil spill"
      comsat lane open hall N2 N3
    """
)


@command.command()
@with_settings(ClientSettings)
def close(
    settings: ClientSettings,
    site: SiteArgument,
    source: OneEnd,
    target: OtherEnd,
    at_once: Annotated[
        bool, typer.Option("--at-once", help="Also take back orders to enter it.")
    ] = False,
    reason: ReasonOption = None,
    wait: WaitOption = "taken",
) -> None:
    """Order no new move along it, in either direction."""
    ends = LaneEnds(source, target, at_once, reason)
    send_and_confirm(
        settings, site, LaneClosed, ends, wait, f"The lane between {source} and {target} is closed."
    )


@command.command("open")
@with_settings(ClientSettings)
def reopen(
    settings: ClientSettings,
    site: SiteArgument,
    source: OneEnd,
    target: OtherEnd,
    wait: WaitOption = "taken",
) -> None:
    """Let vehicles use it again."""
    ends = LaneEnds(source, target)
    send_and_confirm(
        settings, site, LaneOpened, ends, wait, f"The lane between {source} and {target} is open."
    )
