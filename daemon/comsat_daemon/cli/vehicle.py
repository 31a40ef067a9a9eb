"""`comsat vehicle`: what an operator does to a vehicle."""

from typing import Annotated

import typer

from comsat.model.errors import InvalidInputError
from comsat.model.events import (
    Placement,
    Position,
    VehicleName,
    VehicleOffDuty,
    VehicleOnDuty,
    VehiclePlaced,
    VehicleRemoved,
    VehicleResumed,
    VehicleStopped,
)
from comsat_daemon.cli.acting import ReasonOption, SiteArgument, WaitOption, act, group
from comsat_daemon.cli.options import with_settings
from comsat_daemon.settings import ClientSettings, OperatorSettings

VehicleArgument = Annotated[str, typer.Argument(help="The vehicle's id.")]

command = group(
    """Stop, resume, remove or place a vehicle.

    Each exits 1 if the scheduler rejects it, or if no answer comes in 30 s.

    \b
    Examples:
      comsat vehicle stop hall tug1 --reason "pallet is loose"
      comsat vehicle resume hall tug1
      comsat vehicle place hall tug1 Dock --gateway-resets
    """
)


@command.command()
@with_settings(ClientSettings)
def stop(
    settings: ClientSettings,
    site: SiteArgument,
    vehicle: VehicleArgument,
    reason: ReasonOption = "an operator asked for it",
    wait: WaitOption = "taken",
) -> None:
    """Hold it where it is. This is no emergency stop."""
    data = Position(vehicle, reason=reason)
    act(settings, site, VehicleStopped, data, wait, f"{vehicle} is stopped.")


@command.command()
@with_settings(ClientSettings)
def resume(
    settings: ClientSettings,
    site: SiteArgument,
    vehicle: VehicleArgument,
    wait: WaitOption = "taken",
) -> None:
    """Let it go on after a stop."""
    act(settings, site, VehicleResumed, Position(vehicle), wait, f"{vehicle} may go on.")


@command.command()
@with_settings(ClientSettings)
def off_duty(
    settings: ClientSettings,
    site: SiteArgument,
    vehicle: VehicleArgument,
    wait: WaitOption = "taken",
) -> None:
    """Have it finish its job, take no other, and rest."""
    act(settings, site, VehicleOffDuty, VehicleName(vehicle), wait, f"{vehicle} is off duty.")


@command.command()
@with_settings(ClientSettings)
def on_duty(
    settings: ClientSettings,
    site: SiteArgument,
    vehicle: VehicleArgument,
    wait: WaitOption = "taken",
) -> None:
    """Have it take jobs again."""
    act(settings, site, VehicleOnDuty, VehicleName(vehicle), wait, f"{vehicle} is on duty.")


@command.command()
@with_settings(OperatorSettings)
def remove(
    settings: OperatorSettings,
    site: SiteArgument,
    vehicle: VehicleArgument,
    wait: WaitOption = "taken",
) -> None:
    """Say that it has been taken off the floor.

    Others will drive through its place. A job that it had begun fails.
    """
    _require_resets(settings)
    act(settings, site, VehicleRemoved, VehicleName(vehicle), wait, f"{vehicle} is removed.")


@command.command()
@with_settings(OperatorSettings)
def place(
    settings: OperatorSettings,
    site: SiteArgument,
    vehicle: VehicleArgument,
    node: Annotated[str, typer.Argument(help="The node on which it stands.")],
    charge: Annotated[float | None, typer.Option(help="Of a full battery, from 0 to 1.")] = None,
    wait: WaitOption = "taken",
) -> None:
    """Say that it has been put on a node, from which it goes on."""
    _require_resets(settings)
    data = Placement(vehicle, node, charge)
    act(settings, site, VehiclePlaced, data, wait, f"{vehicle} goes on from {node}.")


def _require_resets(settings: OperatorSettings) -> None:
    if not settings.gateway_resets:
        raise InvalidInputError(
            "this needs a gateway that understands `vehicle.reset`, as `comsat gateway` does; if "
            "yours does, give --gateway-resets or the setting `gateway_resets`"
        )
