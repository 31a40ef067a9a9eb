"""A crossing with three vehicles, and orders written by hand for a simulated fleet on it."""

from comsat.model.messages import Commitment, StepsCommitted, StepsWithdrawn, Withdrawal
from comsat.model.plan import Step
from comsat.model.site import Lane, Node, Site, Vehicle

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
