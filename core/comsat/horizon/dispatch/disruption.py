"""The ways in which a disruption reaches the plan. Each shifts it, and then repairs the harm."""

from collections.abc import Collection

from comsat.horizon.dispatch.current_routes import CurrentRoutes
from comsat.horizon.dispatch.repair import absorb
from comsat.horizon.dispatch.shift import Push, Shift
from comsat.horizon.state.per_vehicle import due_by
from comsat.horizon.state.plant_state import PlantState
from comsat.horizon.state.plant_view import REACTION
from comsat.plant.moves import departure
from comsat.plant.units import up


def delay(current: CurrentRoutes, pushes: Collection[Push]) -> None:
    """Put off these departures and arrivals, and all that must follow them."""
    shift = Shift(current.plant)
    for push in pushes:
        shift.push(*push)
    if shifted := shift.settle():
        absorb(current, current.plant.book(shifted), {vehicle for vehicle, _, _ in pushes})


def apply_holds(current: CurrentRoutes) -> None:
    """Hold all that must now wait, and plan round it where that can be done."""
    shift = Shift(current.plant)
    shift.apply_holds()
    absorb(current, current.plant.book(shift.settle()), ())


def lift_holds(current: CurrentRoutes) -> None:
    """Let all go on that nothing holds any more, and consider the waiting jobs again."""
    plant, shift = current.plant, Shift(current.plant)
    shift.lift_holds()
    absorb(current, plant.book(shift.settle()), ())
    plant.retry_backlog()


def put_off_overdue_vehicles(current: CurrentRoutes, commits_until: int) -> bool:
    """Keep each task of an overdue vehicle from being committed. False if there was none."""
    plant, pushes = current.plant, list[Push]()
    if plant.site.progress != "reports":
        return False
    for vehicle in due_by(plant.departures, commits_until):
        seq = _first_task_due(plant, vehicle, commits_until)
        if seq is not None and plant.is_overdue(vehicle):
            pushes.append((vehicle, departure(seq), commits_until + up(plant.site.commit_lead)))
    if pushes:
        delay(current, pushes)
    return bool(pushes)


def _first_task_due(plant: PlantState, vehicle: int, until: int) -> int | None:
    """A vehicle's first uncommitted step with a task, if that departs by `until`."""
    track = plant.track(vehicle)
    for seq in range(plant.committed(vehicle) + 1, track.last + 1):
        if (move := track.at(seq)).depart > until:
            break
        if move.stop:
            return seq
    return None


def catch_up(current: CurrentRoutes) -> bool:
    """After an outage, go on from the ends of the committed steps. False if there was none."""
    plant = current.plant
    pushes = [
        (vehicle, departure(plant.committed(vehicle) + 1), plant.now + REACTION)
        for vehicle in due_by(plant.departures, plant.now - 1)
    ]
    if pushes:
        delay(current, pushes)
    return bool(pushes)
