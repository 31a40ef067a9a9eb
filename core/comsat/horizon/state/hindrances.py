"""Stops, closures and flat batteries in words, with the reasons that people gave for them."""

from collections.abc import Callable, Sequence
from typing import Literal

from comsat.horizon.state.plant_view import PlantView
from comsat.model.messages import Reason
from comsat.plant.wording import listed, station
from comsat.routing.screening import Refusal

Tense = Literal["is", "was"]


def hindrance(reason: Reason, words: Callable[[Tense], str]) -> Refusal:
    """A passing refusal, in the `words` for while it lasts and for afterwards."""
    return Refusal(reason, words("is"), passing=True, because=words("was"))


def stops(plant: PlantView, names: Sequence[str], tense: Tense) -> str:
    """That these vehicles are stopped, and why."""
    records = {name: plant.vehicles[plant.numbers[name]] for name in names}
    if len(names) == 1 and records[names[0]].stopped == "silence":
        return f"{names[0]} {'has been' if tense == 'is' else 'was'} silent"
    return _are({name: record.stop_reason for name, record in records.items()}, tense, "stopped")


def closures(plant: PlantView, lanes: Sequence[tuple[str, str]], tense: Tense) -> str:
    """That these lanes are closed, and why."""
    given = {frozenset((u, v)): reason for u, v, reason in plant.header.closure_reasons}
    site, index = plant.site, plant.network.index
    reasons = {
        f"{station(site, index[u])}-{station(site, index[v])}": given.get(frozenset((u, v)))
        for u, v in lanes
    }
    return f"the lane{'s' * (len(lanes) > 1)} {_are(reasons, tense, 'closed')}"


def hold_on(plant: PlantView, vehicle: int) -> Refusal:
    """Why a vehicle's plan does not go on."""
    name, record = plant.names[vehicle], plant.vehicles[vehicle]

    def waits(reason: Reason, cause: Callable[[Tense], str]) -> Refusal:
        return Refusal(reason, f"{name} waits while {cause('is')}", because=cause("was"))

    if record.stopped:
        return hindrance("vehicle_stopped", lambda tense: stops(plant, [name], tense))
    if record.out_of_charge or (record.short_of_range and not plant.closed):
        return hindrance(
            "out_of_range", lambda tense: f"{name} {tense} held with too little charge"
        )
    if closed := [way for way in plant.ways_ahead(vehicle) if way in plant.closed]:
        lane = plant.network.places.ends_of(closed[0])
        return waits("lane_closed", lambda tense: closures(plant, [lane], tense))
    if stopped := plant.stopped_vehicles():
        return waits("vehicle_stopped", lambda tense: stops(plant, stopped, tense))
    if plant.closed:
        return waits("lane_closed", lambda tense: closures(plant, plant.header.closed_lanes, tense))
    return waits("vehicle_stopped", lambda tense: f"a vehicle ahead {tense} short of charge")


def _are(given: dict[str, str | None], tense: Tense, state: str) -> str:
    reasons = {name: " ".join((reason or "").split()) for name, reason in given.items()}
    if len(reasons) == 1:
        ((name, reason),) = reasons.items()
        return f"{name} {tense} {state}" + (f": {reason}" if reason else "")
    each = [f"{name} ({reason})" if reason else name for name, reason in reasons.items()]
    return f"{listed(each)} {'are' if tense == 'is' else 'were'} {state}"
