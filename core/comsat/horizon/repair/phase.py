"""The phase that repairs the plan after delays, cancels, readings and placings.

Those leave valid tracks, which may yet break promises, run a battery flat or drive for nothing.
"""

from comsat.horizon.delays.phase import Shifted
from comsat.horizon.delays.shift import shift
from comsat.horizon.planning.booking import book
from comsat.horizon.planning.resolve import Resolve
from comsat.horizon.repair.bystanders import spare_bystanders
from comsat.horizon.repair.fallbacks import fallbacks
from comsat.horizon.repair.placings import plan_placings
from comsat.horizon.state.account import Account
from comsat.horizon.state.assignment import hand_back_jobs, settle_jobs
from comsat.horizon.state.blockage import survey
from comsat.horizon.state.plant_state import PlantState
from comsat.horizon.state.routes import minimal_route


def repair(resolve: Resolve, shifted: Shifted) -> Account:
    """Plan again each vehicle that this step has harmed and, in a review, each that needs it."""
    plant, facts = resolve.plant, resolve.plant.disturbances
    is_disturbed = bool(shifted.before or facts.poor or facts.placed)
    if not (is_disturbed or facts.holds_ended or plant.is_review_due):
        return Account(shifted.triggers)
    limit = resolve.effort.work + resolve.budgets.repair_work
    _absorb(resolve, shifted, limit)
    plan_placings(resolve, limit)
    while flat := _replan_poor_tracks(resolve, limit):
        for vehicle in flat:
            plant.vehicles[vehicle].run_out_of_charge()
        held = Shifted(shift(plant, hold=True), set(flat))
        survey(plant)
        _absorb(resolve, held, limit)
    # Any other event is a trigger in itself. A report is one only by what it has disturbed.
    return Account([*shifted.triggers, "vehicle.reported"] if is_disturbed else shifted.triggers)


def _absorb(resolve: Resolve, shifted: Shifted, work_limit: float) -> None:
    """Settle the jobs of shifted tracks. If that does harm, try to keep it to those hit."""
    plant, facts = resolve.plant, resolve.plant.disturbances
    # Their old tracks are of another charge or other jobs, so they cannot be given back.
    shifted.causes.update(facts.readings)
    shifted.causes.update(v for v in facts.poor if plant.vehicles[v].needs_replanning)
    for vehicle in shifted.before:
        if plant.vehicles[vehicle].off_duty:  # a withdrawal can leave it a job that is not begun
            hand_back_jobs(plant, vehicle)
    harmed = [
        vehicle
        for vehicle, old in shifted.before.items()
        if old.held or plant.track(vehicle).held or _breaks_a_promise(plant, vehicle)
    ]
    for vehicle in harmed:
        plant.request_replanning(vehicle)
    if harmed:
        spare_bystanders(resolve, shifted, work_limit)
    else:
        settle_jobs(plant, shifted.before)


def _replan_poor_tracks(resolve: Resolve, work_limit: float) -> list[int]:
    """Plan the vehicles that need it, and return those that must be held for want of charge.

    It takes three passes, as one's new track makes room for others. The last may give up jobs.
    """
    plant, facts = resolve.plant, resolve.plant.disturbances
    is_for_all = plant.is_review_due or facts.holds_ended
    poor = [
        vehicle
        for vehicle in (plant.exceptional if is_for_all else facts.poor)
        if plant.vehicles[vehicle].needs_replanning and plant.reservations.is_on_floor(vehicle)
    ]
    poor.sort(key=lambda vehicle: (plant.start(vehicle).time, vehicle))
    for last_resort in (False, False, True):
        for vehicle in poor:
            if plant.vehicles[vehicle].needs_replanning and resolve.effort.within(work_limit):
                _retime(resolve, vehicle, last_resort=last_resort)
    unmended = [vehicle for vehicle in poor if plant.vehicles[vehicle].needs_replanning]
    return [vehicle for vehicle in unmended if not _make_safe(resolve, vehicle)]


def _retime(resolve: Resolve, vehicle: int, *, last_resort: bool) -> None:
    """Try for a better track. As a `last_resort`, give up jobs and then deadlines for it."""
    plant, routes = resolve.plant, fallbacks(resolve, vehicle)
    needs_repair = _is_harmed(resolve, vehicle) or plant.lacks_charge(vehicle)
    if not needs_repair and len(routes[0].parts) < len(plant.planned_jobs(vehicle)):
        return  # a shorter track is not worth a job's place
    if not (last_resort and needs_repair):
        book(resolve, {vehicle: routes[0]})
    elif not any(book(resolve, {vehicle: route}) for route in routes[1:]):
        book(resolve, {vehicle: routes[-1]}, thorough=True)


def _make_safe(resolve: Resolve, vehicle: int) -> bool:
    """Hand back the jobs that a track fails. False if its vehicle would run flat unless held."""
    plant, record = resolve.plant, resolve.plant.vehicles[vehicle]
    is_flat = plant.lacks_charge(vehicle)
    if is_flat or _is_harmed(resolve, vehicle):
        hand_back_jobs(plant, vehicle)
    if is_flat and not record.out_of_charge:
        return False
    if not (plant.track(vehicle).held or plant.is_left_short(vehicle)):
        record.keep_plan()
    return True


def _is_harmed(resolve: Resolve, vehicle: int) -> bool:
    """Whether a track breaks a promise, ends short of a charger, or is held with no need."""
    plant = resolve.plant
    if _breaks_a_promise(plant, vehicle) or plant.is_left_short(vehicle):
        return True
    if plant.vehicles[vehicle].was_slowed and not (
        (route := resolve.routes()[vehicle]) and route.tour
    ):
        return True  # at its real pace, it cannot do what its track says
    return plant.track(vehicle).held and (
        any(move.held and move.stop for move in plant.tail(vehicle))
        or not minimal_route(plant, vehicle).homing.cut_off
    )


def _breaks_a_promise(plant: PlantState, vehicle: int) -> bool:
    """Whether a promised job with a task that is not committed would be late."""
    committed = plant.committed(vehicle)
    return any(
        last > committed and record.is_promised and plant.slack(record.job.id, starts) < 0
        for record, starts, _, last in plant.task_starts(vehicle)
    )
