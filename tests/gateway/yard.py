"""A small site, dispatch messages made up for it, and a round for `one` to drive.

    P
    |
A - B - C - D       `one` starts at its depot A, and `two` at P. Lanes are 10 m, at 1 m/s.
"""

import json

from msgspec.structs import replace

from comsat import Scheduler
from comsat.model import messages
from comsat.model.events import JobSubmitted
from comsat.model.job import Action, Job, Task
from comsat.model.plan import Step, Wait
from comsat.model.site import Lane, Node, Site, Vehicle
from comsat_adapters.mqtt import Publication
from tests.gateway.rig import START, Rig

YARD = Site(
    id="yard",
    progress="reports",
    early_release=True,
    nodes=(
        *(Node(name, x=10 * n, y=0) for n, name in enumerate("ABCD")),
        Node("P", x=10, y=10),
    ),
    lanes=(
        Lane("A", "B", 10),
        Lane("B", "C", 10),
        Lane("C", "D", 10, max_speed=0.5),
        Lane("P", "B", 10),
    ),
    vehicles=(Vehicle("one", "A", 1000, 10), Vehicle("two", "P", 1000, 10)),
)
PICK = {"job": "j", "task": "pick", "service": 4, "action": Action("pick", {"duration": 4})}


def yard(*, site=None, **changes):
    """A rig whose gateway has found both vehicles."""
    rig = Rig(replace(YARD, **site or {}), **changes)
    rig.run(1)
    return rig


def planned(site=None, **changes):
    return yard(site=site, scheduler=Scheduler(replace(YARD, **site or {})), **changes)


def send_to(rig, vehicle, node):
    task = Task("t", node, action=Action("pick"))
    rig.tell(JobSubmitted, Job(f"{vehicle} to {node}", (task,), eligible=(vehicle,)))


def believed(rig):
    """The scheduler's picture of the plant."""
    return rig.scheduler.recap(rig.now).fleet


def step(seq, node, **fields):
    return Step(seq, node, **{"depart": START + 10 * seq, "arrive": START + 10 * seq + 10} | fields)


def commit(vehicle, *steps):
    return messages.StepsCommitted("id", "yard", START, messages.Commitment(vehicle, steps))


def withdraw(vehicle, from_seq):
    return messages.StepsWithdrawn("id", "yard", START, messages.Withdrawal(vehicle, from_seq))


def reset(vehicle, reached, seq, node):
    return messages.VehicleReset("id", "yard", START, messages.Reset(vehicle, reached, seq, node))


def departed(vehicle, seq):
    return (Wait(vehicle, seq, "departed"),)


def arrived(vehicle, seq):
    return (Wait(vehicle, seq, "arrived"),)


def done(rig):
    return [(vehicle, action, node) for vehicle, action, node, _ in rig.performed]


ROUND = commit("one", step(1, "B"), step(2, "C", **PICK), step(3, "D"))


def under_way(seconds, **changes):
    rig = yard(**changes)
    rig.dispatch(ROUND)
    rig.run(seconds)
    return rig


def finishes(rig):
    """Whether `one` gets to the end of `ROUND`, with its task done once."""
    rig.run(90)
    outcome = done(rig), rig.place_of("one"), rig.stop_reason("one")
    return outcome == ([("one", "pick", "C")], "D", None)


def claim(rig, name="one", **fields):
    """Has a vehicle publish one state with some fields replaced."""
    vehicle = rig.vehicles[name]
    rig.change(name)
    vehicle.go_on()
    state = vehicle.outbox.pop()
    rig.to_gateway(
        Publication(state.topic, json.dumps(json.loads(state.payload) | fields).encode())
    )
