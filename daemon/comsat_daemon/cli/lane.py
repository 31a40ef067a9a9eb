"""`comsat lane`: close a lane, and open it again."""

from typing import Annotated

import typer

from comsat.horizon.state.header import Header
from comsat.model.events import LaneClosed, LaneEnds, LaneOpened
from comsat_daemon.cli.intervention import (
    ReasonOption,
    SiteArgument,
    Target,
    WaitOption,
    group,
    run_or_exit,
    send_and_confirm,
)
from comsat_daemon.cli.options import with_settings
from comsat_daemon.cli.stored_state import await_record
from comsat_daemon.runtime.settings import ClientSettings
from comsat_daemon.runtime.terminal import printable

OneEnd = Annotated[str, typer.Argument(metavar="FROM", help="The node at one end.")]
OtherEnd = Annotated[str, typer.Argument(metavar="TO", help="The node at the other.")]

_HALTING_SECONDS = 15.0  # the gateway gives vehicles 10 s by default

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
    """Order no new move along it, in either direction.

    With --at-once, it names each vehicle that cannot be held.
    """
    ends = LaneEnds(source, target, at_once, reason)
    send_and_confirm(
        settings, site, LaneClosed, ends, wait, f"The lane between {source} and {target} is closed."
    )
    if at_once and wait == "taken":
        _name_those_not_held(Target.of(settings, site), ends)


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


def _name_those_not_held(target: Target, ends: LaneEnds) -> None:
    header = run_or_exit(
        lambda: await_record(*target, "header", Header, lambda h: not h.to_clear, _HALTING_SECONDS)
    )
    how = (
        "is not held yet, as its gateway has not answered" if header.to_clear else "cannot be held"
    )
    for *lane, vehicle in header.crossings:
        if set(lane) == {ends.source, ends.target}:
            print(printable(f"{vehicle} {how}, and may still drive along it."))
