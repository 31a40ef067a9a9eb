"""Prices the objective for the plant as it stands: each job's urgency, and whom to distrust."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Container
from functools import cache, cached_property

from comsat.horizon.state.plant_state import PlantState
from comsat.routing.objective import Objective, Prices, Urgency


def prices_for(plant: PlantState, objective: Objective) -> Prices:
    """The objective's weights for the present step."""
    speed = plant.site.speed
    return Prices(
        now=plant.now,
        urgency=_Urgencies(plant, objective),
        way_to_rest=objective.way_to_rest,
        hurried_detour=objective.hurried_detour,
        waiting_aside=objective.waiting_aside * speed,
        waiting_in_aisle=objective.waiting_in_aisle * speed,
        risk=objective.risk * speed,
        margin=objective.margin * plant.network.clearance,
        charger_queue=objective.charger_queue * speed,
        queue_at=plant.reservations.queue_at,
        charging=objective.charging,
        distrusted=_Distrusted(plant),
    )


class _Urgencies(dict[str, Urgency]):
    """Each job's urgency, worked out when first asked for. Only the order of priorities counts."""

    def __init__(self, plant: PlantState, objective: Objective) -> None:
        self._plant, self._objective = plant, objective

    def __bool__(self) -> bool:
        return True

    def __missing__(self, job: str) -> Urgency:
        plant, objective, record = self._plant, self._objective, self._plant.jobs[job]
        priority, age = record.job.priority, plant.now - record.submitted_at
        steps = max(len(self._priorities) - 1, 1)
        factor = min(objective.priority_factor, objective.most_weight ** (1 / steps))
        response = objective.response_in_slot if self._has_slot(job) else objective.response
        weight = response * plant.site.speed * (1 + objective.ageing * age / plant.window)
        weight *= factor ** bisect_left(self._priorities, priority)
        self[job] = Urgency(weight, priority, (record.submitted_at, record.serial))
        return self[job]

    def _has_slot(self, job: str) -> bool:
        """Whether a job was ordered for a short window that opened later.

        Once it has missed that, it is wanted at once, unless it would make others miss theirs.
        """
        record, stops = self._plant.jobs[job], self._plant.orders[job].stops
        was_given_one = any(
            stop.earliest > record.submitted_at
            and stop.latest - stop.earliest <= self._objective.longest_slot
            for stop in stops
        )
        return was_given_one and (record.due_by is None or self._is_fleet_full)

    @cached_property
    def _is_fleet_full(self) -> bool:
        """Whether more jobs are promised and yet to begin than there are vehicles."""
        plant = self._plant
        waiting = sum(
            record.due_by is None and record.state.status == "scheduled"
            for record in plant.jobs.values()
            if record.state
        )
        return waiting > len(plant.fleet)

    @cached_property
    def _priorities(self) -> list[int]:
        return sorted({record.job.priority for record in self._plant.jobs.values()})


class _Distrusted(Container[int]):
    def __init__(self, plant: PlantState) -> None:
        self._is_distrusted = cache(plant.is_distrusted)

    def __contains__(self, vehicle: object) -> bool:
        return self._is_distrusted(vehicle)
