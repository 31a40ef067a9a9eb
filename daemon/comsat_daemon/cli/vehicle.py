"""`comsat vehicle`: what an operator does to a vehicle."""

from typing import Annotated

import typer

from comsat.horizon.state import store
from comsat.horizon.state.vehicle_record import VehicleRecord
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
from comsat_daemon.cli.acting import (
    EventKind,
    ReasonOption,
    SiteArgument,
    Target,
    WaitOption,
    act,
    group,
    run,
    send,
)
from comsat_daemon.cli.options import with_settings
from comsat_daemon.cli.stored_state import read_state
from comsat_daemon.settings import ClientSettings, OperatorSettings
from comsat_daemon.terminal import printable, remark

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
    _act_on_floor(Target.of(settings, site), VehicleStopped, data, wait, "is stopped")


@command.command()
@with_settings(ClientSettings)
def resume(
    settings: ClientSettings,
    site: SiteArgument,
    vehicle: VehicleArgument,
    wait: WaitOption = "taken",
) -> None:
    """Let it go on after a stop."""
    _act_on_floor(Target.of(settings, site), VehicleResumed, Position(vehicle), wait, "may go on")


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


def _act_on_floor(target: Target, kind: EventKind, data: Position, wait: str, effect: str) -> None:
    """The scheduler takes a stop or resume of a removed vehicle too, but nothing comes of it."""
    send(target, kind, data, wait)
    if wait == "sent":
        print("Sent.")
        return
    key = f"vehicle/{data.vehicle}"
    stored = run(lambda: read_state(*target)).get(key)
    if stored and store.decode(key, stored, VehicleRecord).removed:
        remark(f"vehicle {data.vehicle!r} is removed; `comsat vehicle place` brings it back")
        raise typer.Exit(1)
    print(printable(f"{data.vehicle} {effect}."))


def _require_resets(settings: OperatorSettings) -> None:
    if not settings.gateway_resets:
        raise InvalidInputError(
            "this needs a gateway that understands `vehicle.reset`, as `comsat gateway` does; if "
            "yours does, give --gateway-resets or the setting `gateway_resets`"
        )
