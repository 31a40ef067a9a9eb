"""Battery readings, and what they show of a stop at a charger."""

from comsat.horizon.state.plant_state import PlantState
from comsat.horizon.state.routes import READING_ERROR
from comsat.horizon.state.vehicle_record import ChargingStop
from comsat.plant.battery import charge_at, is_charging, with_charges
from comsat.traffic.tracks import arrival, departure

_GAIN = 0.005  # of a battery: less is noise, as many vehicles report whole per cents
_STALL = 60_000  # with no gain: the longest that a vehicle takes to connect to its charger
_STALL_SHARE = 0.05  # and also the time in which it should have gained this much


def read_charge(
    plant: PlantState, vehicle: int, rank: int, share: float, at: int, *, topped_out: bool
) -> None:
    """Replace the estimate of a vehicle's charge by a reading, taken `at` that time.

    The vehicle is now at `rank`. What it has driven and charged since the reading is added.
    """
    record = plant.vehicles[vehicle]
    agv, track = plant.fleet[vehicle], plant.track(vehicle)
    basis = seq = max(min(rank // 2, plant.committed(vehicle)), plant.charge_basis(vehicle))
    if at < plant.now:
        if at < track.moves[0].depart:
            return  # the steps driven since are forgotten, so the estimate is the better guess
        while seq > max(track.first, record.read_seq) and track.at(seq).depart >= at:
            seq -= 1
        rank = min(rank, departure(seq) + (track.at(seq).arrive <= at))
    move, charge = track.at(seq), agv.charge_of(share)
    if move.origin != move.node and rank < arrival(seq):
        arc = agv.roads.arc(move.origin, move.node)
        charge -= arc.length * min(max(move.arrive - at, 0), arc.travel) // arc.travel
    expected = charge_at(agv, move, plant.standing_since(vehicle, move), at)
    if charge > expected:
        plant.renew_vehicle(vehicle)
    elif charge < expected - READING_ERROR * agv.capacity:
        record.allow_top_ups()
    is_standing = rank == arrival(seq) and at >= move.done and is_charging(agv, move)
    has_stalled = is_standing and _follow_charging(plant, vehicle, seq, share, at)
    _follow_ceiling(plant, vehicle, share, is_full=topped_out or has_stalled)
    record.read_charge(at, seq)
    move = move.with_charge(charge, move.min_charge)
    since = plant.standing_since(vehicle, move)
    moves = with_charges(plant.fleet[vehicle], move, since, track.after(seq))
    plant.book({vehicle: track.continued(seq - 1, (move, *moves))})
    plant.disturbances.readings[vehicle] = basis


def _follow_charging(plant: PlantState, vehicle: int, seq: int, share: float, at: int) -> bool:
    """Note a reading at a charger after step `seq`. True if the charge has stopped rising."""
    agv, record, track = plant.fleet[vehicle], plant.vehicles[vehicle], plant.track(vehicle)
    stop, move, charge = record.charging_stop, track.at(seq), agv.charge_of(share)
    if stop is None or stop.seq != seq:
        gained = int((at - plant.standing_since(vehicle, move)) * agv.charge_rate)
        stop = ChargingStop(seq, agv.is_deep(max(move.charge, charge - gained)), share, at)
    # With an order that asks for no more, it may not even have been told to charge.
    is_to_charge = seq == plant.committed(vehicle) or (track.at(seq + 1).min_charge or 0) > charge
    is_free = not record.stopped and record.paused_until <= stop.since
    is_flat = is_to_charge and is_free and -READING_ERROR < share - stop.share < _GAIN
    share, since = (stop.share, stop.since) if is_flat else (share, at)
    record.follow_charging(ChargingStop(seq, stop.began_deep or agv.is_deep(charge), share, since))
    return at - since >= _STALL + agv.time_to_gain(int(_STALL_SHARE * agv.battery))


def _follow_ceiling(plant: PlantState, vehicle: int, share: float, *, is_full: bool) -> None:
    """Take a battery that `is_full` at a reading to end there, until a reading is higher."""
    ceiling = plant.vehicles[vehicle].ceiling
    if ceiling is not None and share > ceiling + _GAIN:
        plant.set_ceiling(vehicle, None)
    agv = plant.fleet[vehicle]
    if is_full and agv.charge_of(share) < agv.capacity:
        plant.set_ceiling(vehicle, share)
