"""`comsat lane`: close a lane, and open it again."""

from collections.abc import Iterator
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
        for line in those_not_held(_settled_header(Target.of(settings, site)), ends):
            print(line)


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


def those_not_held(header: Header, ends: LaneEnds) -> Iterator[str]:
    """A line for each vehicle that may still drive along a lane that was closed at once."""
    how = (
        "is not held yet, as its gateway has not answered" if header.to_clear else "cannot be held"
    )
    typed = {ends.source, ends.target}
    # The state has only ids, so a lane that is given by stations' names could be any closed one.
    is_by_ids = typed in map(set, header.closed_lanes)
    for u, v, vehicle in header.crossings:
        if {u, v} == typed or not is_by_ids:
            lane = "it" if is_by_ids else f"the lane between {u} and {v}"
            yield printable(f"{vehicle} {how}, and may still drive along {lane}.")


def _settled_header(target: Target) -> Header:
    return run_or_exit(
        lambda: await_record(*target, "header", Header, lambda h: not h.to_clear, _HALTING_SECONDS)
    )
