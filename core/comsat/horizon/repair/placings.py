"""Planning round the vehicles that people have put somewhere."""

from msgspec.structs import replace

from comsat.horizon.planning.booking import adopt, book
from comsat.horizon.planning.resolve import Resolve
from comsat.horizon.repair.fallbacks import time_anew
from comsat.horizon.state.assignment import release_jobs
from comsat.horizon.state.blockage import survey
from comsat.horizon.state.journal import Placed
from comsat.horizon.state.plant_state import PlantState
from comsat.horizon.state.routes import is_short, minimal_route, standstill
from comsat.routing.local_search import Change
from comsat.traffic.occupancy import planned_before
from comsat.traffic.times import NEVER


def plan_placings(resolve: Resolve, work_limit: float) -> None:
    """Put each placed vehicle on the floor. If no plan leads round it, it counts as removed."""
    plant = resolve.plant
    by_event: dict[int, dict[int, Placed]] = {}
    for vehicle, placed in plant.disturbances.placed.items():
        by_event.setdefault(id(placed.rejection), {})[vehicle] = placed
    for group in by_event.values():
        for vehicle, placed in group.items():
            _enter(plant, vehicle, placed.node)
        survey(plant)
        if _plan_round(resolve, group, work_limit):
            plant.retry_backlog()
        else:
            _refuse(plant, group)


def _enter(plant: PlantState, vehicle: int, node: int) -> None:
    """Have a vehicle claim its node, from when the last one there has cleared it."""
    table, since = plant.reservations, plant.now
    for resource in plant.rules.placed(vehicle, node):
        for rival in table.resources.rivals[resource]:
            users = filter(table.is_committed, table.claims_on(rival.resource))
            since = max([since, *(claim.leave + rival.gap for claim in users)])
    plant.stand(vehicle, node, since, table.anchor(vehicle).charge, plant.load(vehicle))
    table.set_on_floor(vehicle, True)
    plant.vehicles[vehicle].judge_range(short=is_short(plant, vehicle))


def _plan_round(resolve: Resolve, placed: dict[int, Placed], work_limit: float) -> bool:
    """Plan the placed vehicles, and all that were to come where they stand.

    Each try asks less, or moves more vehicles, than the one before. False if none succeeds.
    """
    plant, table = resolve.plant, resolve.plant.reservations
    taken = [each for v, own in placed.items() for each in plant.rules.placed(v, own.node)]
    vehicles = [*placed, *sorted(set(planned_before(table, taken, NEVER)) - placed.keys())]
    if (tracks := time_anew(resolve, vehicles, work_limit)) is not None:
        adopt(plant, tracks)
        return True

    def minimal(group: list[int]) -> Change:
        return {v: resolve.route_from(minimal_route(plant, v)) for v in group}

    groups = vehicles, vehicles[::-1], list(filter(table.is_on_floor, range(table.vehicles)))
    if any(book(resolve, minimal(group), thorough=True) for group in groups):
        return True
    # Closures can leave too few places to rest, or too little range. Then the vehicles stand
    # still, and each that can is sent on.
    for group in (list(placed), *groups):
        standing = {v: resolve.route_from(standstill(plant, v)) for v in group}
        if book(
            resolve, standing | minimal([v for v in vehicles if v not in group]), thorough=True
        ):
            for vehicle in group:
                plant.request_replanning(vehicle)
            return True
    return False


def _refuse(plant: PlantState, group: dict[int, Placed]) -> None:
    resets = plant.news.resets
    for vehicle, placed in group.items():
        release_jobs(plant, vehicle, placed.reset.seq, keep_load=False)
        plant.take_off_floor(vehicle, placed.reset.seq)
        index = next(index for index, reset in enumerate(resets) if reset is placed.reset)
        resets[index : index + 1] = [replace(placed.reset, node=None)] * placed.was_on_floor
    survey(plant)
    places = " and ".join(f"{own.reset.vehicle} at {own.reset.node}" for own in group.values())
    detail = (
        f"no plan leads the other vehicles round {places}; "
        f"{'each' if len(group) > 1 else 'it'} counts as removed until it is placed elsewhere"
    )
    plant.news.rejections.append(replace(placed.rejection, detail=detail))
