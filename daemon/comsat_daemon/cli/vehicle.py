"""`comsat vehicle`: what an operator does to a vehicle."""

from typing import Annotated

import typer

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
from comsat_daemon.cli.intervention import (
    EventKind,
    ReasonOption,
    SiteArgument,
    Target,
    Wait,
    WaitOption,
    group,
    run_or_exit,
    send,
    send_and_confirm,
)
from comsat_daemon.cli.options import with_settings
from comsat_daemon.cli.stored_state import await_record
from comsat_daemon.runtime.settings import ClientSettings, OperatorSettings
from comsat_daemon.runtime.terminal import printable, remark

VehicleArgument = Annotated[str, typer.Argument(help="The vehicle's id.")]

_GATEWAY_SECONDS = 5.0  # for it to read a resume, ask the vehicle, and answer

command = group(
    """Stop, resume, remove or place a vehicle, or change its duty.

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
    _stop_or_resume(Target.of(settings, site), VehicleStopped, data, wait, "is stopped")


@command.command()
@with_settings(ClientSettings)
def resume(
    settings: ClientSettings,
    site: SiteArgument,
    vehicle: VehicleArgument,
    wait: WaitOption = "taken",
) -> None:
    """Let it go on after a stop. Exits 1 if the vehicle still cannot."""
    _stop_or_resume(Target.of(settings, site), VehicleResumed, Position(vehicle), wait, "may go on")


def _add_duty_command(name: str, kind: EventKind, summary: str) -> None:
    @command.command(name, help=summary)
    @with_settings(ClientSettings)
    def change_duty(
        settings: ClientSettings,
        site: SiteArgument,
        vehicle: VehicleArgument,
        wait: WaitOption = "taken",
    ) -> None:
        effect = f"{vehicle} is {name.replace('-', ' ')}."
        send_and_confirm(settings, site, kind, VehicleName(vehicle), wait, effect)


_add_duty_command("off-duty", VehicleOffDuty, "Have it finish its job, take no other, and rest.")
_add_duty_command("on-duty", VehicleOnDuty, "Have it take jobs again.")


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
    send_and_confirm(
        settings, site, VehicleRemoved, VehicleName(vehicle), wait, f"{vehicle} is removed."
    )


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
    send_and_confirm(settings, site, VehiclePlaced, data, wait, f"{vehicle} goes on from {node}.")


def _stop_or_resume(
    target: Target, kind: EventKind, data: Position, wait: Wait, effect: str
) -> None:
    """Sends the event. Exits 1 if it has no effect: the vehicle is removed, or cannot go on."""
    send(target, kind, data, wait)
    if wait == "sent":
        print("Sent.")
        return

    def is_settled(record: VehicleRecord) -> bool:
        return kind is VehicleStopped or record.removed or not record.stopped_first_hand

    key = f"vehicle/{data.vehicle}"
    record = run_or_exit(
        lambda: await_record(*target, key, VehicleRecord, is_settled, _GATEWAY_SECONDS)
    )
    if record.removed:
        remark(f"vehicle {data.vehicle!r} is removed; `comsat vehicle place` brings it back")
        raise typer.Exit(1)
    if not is_settled(record):
        remark(f"its gateway still has {data.vehicle} as stopped: {record.stop_reason}")
        raise typer.Exit(1)
    print(printable(f"{data.vehicle} {effect}."))


def _require_resets(settings: OperatorSettings) -> None:
    if not settings.gateway_resets:
        raise InvalidInputError(
            "this needs a gateway that understands `vehicle.reset`, as `comsat gateway` does; if "
            "yours does, give --gateway-resets or the setting `gateway_resets`"
        )
