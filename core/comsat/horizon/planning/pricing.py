"""Prices the objective for the plant as it stands."""

from comsat.horizon.state.hold_ups import CALM, RARE
from comsat.horizon.state.plant_state import PlantState
from comsat.plant.per_vehicle import due_by
from comsat.routing.prices import Prices

_USUAL_WAY = 120_000  # of a job, with the drive to its first task
_MOST_RISK = 6  # times the objective's `risk`, which keeps it below the price of putting a job off


def prices_for(plant: PlantState) -> Prices:
    """The objective's weights for the present step."""
    objective, speed, prices = plant.objective, plant.site.speed, Prices()
    prices.counts_time, prices.now, prices.urgencies = True, plant.now, plant.urgencies
    prices.response = objective.response * speed
    prices.response_in_slot = objective.response_in_slot * speed
    prices.is_fleet_full = plant.promised > len(plant.fleet)
    prices.ageing = objective.ageing / plant.window
    if steps := max(len(plant.priorities) - 1, 0):  # only the order of priorities counts
        factor = min(objective.priority_factor, objective.most_weight ** (1 / steps))
        prices.factors = {each: factor**rank for rank, each in enumerate(sorted(plant.priorities))}
    prices.way_to_rest = objective.way_to_rest
    prices.detour_without_deadline = objective.detour_without_deadline
    prices.waiting_aside = objective.waiting_aside * speed
    prices.waiting_in_aisle = objective.waiting_in_aisle * speed
    prices.risk = objective.risk * speed
    prices.margin = objective.margin * plant.network.clearance
    if plant.site.progress == "reports" and (hold_ups := plant.header.hold_ups):
        # Where vehicles are often held up, slack is worth more, and more of it is.
        delay = hold_ups.delay(_USUAL_WAY, RARE)
        prices.margin = max(delay, prices.margin)
        prices.risk *= min(max(delay / CALM, 1), _MOST_RISK)
    prices.charger_queue = objective.charger_queue * speed
    prices.charging, prices.traffic = objective.charging, plant.reservations
    prices.distrusted = set(filter(plant.is_overdue, due_by(plant.overdue_from, plant.now)))
    if plant.site.progress == "reports":  # one that was never heard may not even be switched on
        prices.distrusted.update(v for v, own in enumerate(plant.vehicles) if own.heard_at is None)
    return prices
