"""A crossing with three vehicles, and orders written by hand for a simulated fleet on it."""

import msgspec

from comsat.model.events import VehicleReported
from comsat.model.messages import (
    Commitment,
    Reset,
    StepsCommitted,
    StepsWithdrawn,
    VehicleReset,
    Withdrawal,
)
from comsat.model.plan import Step
from comsat.model.site import Lane, Node, Site, Vehicle
from comsat_daemon.simulator.simulation import Simulation

# Every arm takes 10 s and holds two vehicles in a row; only the northern one is wide.
CROSSING = Site(
    id="crossing",
    clearance=5,
    nodes=(Node("X"), Node("W"), Node("E"), Node("S"), Node("N", hub=True)),
    lanes=(*(Lane("X", arm, 10) for arm in "WES"), Lane("X", "N", 10, capacity=2)),
    vehicles=tuple(
        Vehicle(name, depot, 100, 2, reserve=10) for name, depot in zip("abc", "WES", strict=True)
    ),
)


def step(seq, node, depart, **more):
    return Step(seq, node, depart, depart + 10, **more)


def commit(vehicle, *steps):
    return StepsCommitted("id", CROSSING.id, 0, Commitment(vehicle, steps))


def withdraw(vehicle, from_seq):
    return StepsWithdrawn("id", CROSSING.id, 0, Withdrawal(vehicle, from_seq))


def run(simulation, *messages, until=10_000):
    """Hands over the messages and lets time pass; gives the events sent meanwhile."""
    events = simulation.advance(simulation.now)
    simulation.receive(messages)
    while not simulation.over and simulation.due <= until:
        events += simulation.advance(simulation.due)
    return events


def arrivals(events, vehicle):
    reports = [e for e in events if isinstance(e, VehicleReported) and e.data.begun is None]
    first = {e.data.seq: e.time for e in reversed(reports) if e.data.vehicle == vehicle}
    return sorted(first.items())


def drive(*messages, script=(), site=CROSSING, until=200, **options):
    simulation = Simulation(site, script, endless=True, **options)
    events = run(simulation, *messages, until=until)
    assert simulation.fault is None
    return events


def changed(original, **fields):
    return msgspec.structs.replace(original, **fields)


def fault_of(messages, script=(), site=CROSSING, **options):
    simulation = Simulation(site, script, endless=True, **options)
    run(simulation, *messages)
    return simulation.fault and (simulation.fault.rule, simulation.fault.detail)


def reset(vehicle, reached, seq, node=None):
    return VehicleReset("id", CROSSING.id, 0, Reset(vehicle, reached, seq, node))
