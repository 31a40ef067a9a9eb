"""Two floors for bodies of 2 by 1 m, which drive 1 m/s and turn 45 degrees a second.

ground                                       upper
       Rack        Dock
        |           |  (a bend)
  A --- B-B2 ------ C == gate == D - Cabin0      Cabin1 - U - Shelf
        |
        P          `one` starts at its depot A, and `two` at P.
"""

import msgspec

from comsat import Scheduler, Site
from tests.gateway.rig import Rig
from tests.support import bodies

NODES = (
    "A:0,0@ground B:6,0@ground B2:6.4,0@ground C:14,0@ground D:24,0@ground P:6,-6@ground "
    "Rack:6,6@ground Dock:17,8:90@ground Cabin0:24,6@ground "
    "Cabin1:24,6@upper U:24,0@upper Shelf:14,0@upper"
)
LANES = "A=B P=B B-B2 B2-C C-D B=Rack C-Dock D=Cabin0 Cabin0-Cabin1 U=Cabin1 U-Shelf"
ZONES = [
    {"id": "gate", "lanes": [{"from": "C", "to": "D"}], "device": "door"},
    {"id": "lift", "nodes": ["Cabin0", "Cabin1"], "device": "lift"},
]


def document(**rules):
    rules = {"progress": "reports", "early_release": True, "zones": ZONES} | rules
    plant = bodies.document(NODES, LANES, "one@A two@P", **rules)
    for lane in plant["lanes"]:
        if lane["to"] == "Rack":
            lane |= {"id": "in", "back_id": "out"}
        elif lane["to"] == "Dock":
            lane |= {"via": [[14, 5]], "length": 9.243, "action": {"type": "honk"}}
    return plant


def site(**rules):
    return msgspec.convert(document(**rules), Site)


def floors(*, rules=None, **changes):
    """A rig with a scheduler, whose gateway has found both vehicles."""
    plant = site(**rules or {})
    rig = Rig(plant, scheduler=Scheduler(plant), **changes)
    rig.run(1)
    return rig


def run_to(rig, vehicle, place):
    """Until the vehicle is at a node, or on a lane from one node to another."""
    body = rig.vehicles[vehicle].body
    assert rig.run(300, until=lambda: place in (body.node, body.way))
