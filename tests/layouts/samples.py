"""A small layout in each format."""

import math

from comsat_adapters.layouts import Options, import_layout
from tests.support.files import write


def imported(folder, content, **options):
    """The site, and its warnings as one text."""
    site, warnings = import_layout(write(folder, content), Options(**options))
    return site, "\n".join(warnings)


def ways(site):
    return {(a, b): (lane.length, lane.max_speed) for a, b, lane in site.directions()}


def marked(site, mark):
    """The nodes that have a mark, such as `charger` or `names`, and its value."""
    return {node.id: getattr(node, mark) for node in site.nodes if getattr(node, mark)}


def zones(site):
    return {
        zone.id: {*zone.nodes, *(lane.source + lane.target for lane in zone.lanes)}
        for zone in site.zones
    }


def grid(*rows):
    return f"type octile\nheight {len(rows)}\nwidth {len(rows[0])}\nmap\n" + "\n".join(rows)


def lif_node(name, x, y, types=("tug",), **properties):
    return {
        "nodeId": name,
        "nodePosition": {"x": x, "y": y},
        "vehicleTypeNodeProperties": [{"vehicleTypeId": kind, **properties} for kind in types],
    }


def lif_edge(start, end, types=("tug",), **properties):
    return {
        "edgeId": start + end,
        "startNodeId": start,
        "endNodeId": end,
        "vehicleTypeEdgeProperties": [{"vehicleTypeId": kind, **properties} for kind in types],
    }


def lif(nodes, edges, stations=()):
    return {"layouts": [{"nodes": nodes, "edges": edges, "stations": stations}]}


QUARTER_CIRCLE = {
    "degree": 2,
    "knotVector": [0, 0, 0, 1, 1, 1],
    "controlPoints": [
        {"x": 10, "y": 0},
        {"x": 10, "y": 10, "weight": math.sqrt(0.5)},
        {"x": 0, "y": 10},
    ],
}
LIF = {
    "metaInformation": {"projectIdentification": "works"},
    "layouts": [
        {
            "nodes": [
                lif_node("A", 0, 0, ("tug", "fork")),
                lif_node("B", 10, 0),
                lif_node("C", 0, 10),
                lif_node("P", -3, -4, actions=[{"actionType": "startCharging"}]),
                lif_node("F", 0, -2, ("fork",)),
            ],
            "edges": [
                lif_edge("A", "B", maxSpeed=1.5, loadRestriction={"loaded": False}),
                lif_edge("B", "C", trajectory=QUARTER_CIRCLE),
                lif_edge("C", "A", maxHeight=2),
                lif_edge("A", "P"),
                lif_edge("P", "A"),
                lif_edge("A", "F", ("fork",)),
                lif_edge("F", "A", ("fork",)),
            ],
            "stations": [{"stationId": "dock", "interactionNodeIds": ["B"]}],
        }
    ],
}

OPENTCS = """\
<?xml version="1.0" encoding="UTF-8"?>
<model version="7.0.0" name="Süd">
  <point name="A" positionX="0" positionY="0" type="HALT_POSITION"/>
  <point name="B" positionX="3000" positionY="4000" type="HALT_POSITION"/>
  <point name="C" positionX="0" positionY="-2000" type="HALT_POSITION"/>
  <point name="P" positionX="-1000" positionY="0" type="PARK_POSITION"/>
  <path name="AB" sourcePoint="A" destinationPoint="B" length="5500" maxVelocity="1500"
        maxReverseVelocity="500" locked="false">
    <peripheralOperation name="open" locationName="door"/>
  </path>
  <path name="AC" sourcePoint="A" destinationPoint="C" length="1" maxVelocity="900"
        maxReverseVelocity="900" locked="false"/>
  <path name="AP" sourcePoint="A" destinationPoint="P" length="1000" maxVelocity="800"
        maxReverseVelocity="800" locked="false"/>
  <path name="BC" sourcePoint="B" destinationPoint="C" length="7000" maxVelocity="1000"
        maxReverseVelocity="0" locked="false"/>
  <path name="BP" sourcePoint="B" destinationPoint="P" length="7000" maxVelocity="1000"
        maxReverseVelocity="0" locked="true"/>
  <vehicle name="V1" energyLevelCritical="25" maxVelocity="1200" maxReverseVelocity="1200"/>
  <locationType name="plug"><allowedOperation name="CHARGE"/></locationType>
  <location name="socket" type="plug"><link point="C"/></location>
  <block name="crossing" type="SINGLE_VEHICLE_ONLY"><member name="A"/></block>
</model>
"""


def rmf_lane(start, end, graph=0, two_way=True, **parameters):
    return [start, end, {"graph_idx": [2, graph], "bidirectional": [4, two_way], **parameters}]


_ROBOT = {"is_charger": [4, True], "spawn_robot_name": [1, "r1"], "spawn_robot_type": [1, "a/Tiny"]}
BUILDING = {
    "name": "depot",
    "lifts": {"goods": {}},
    "levels": {
        "L1": {
            "vertices": [
                [0, 0, 0, "plug", _ROBOT],
                [100, 0, 0, ""],
                [100, 60, 0, "desk"],
                [500, 500, 0, "corner of a wall"],
                [100, -20, 0, "desk"],
            ],
            "lanes": [
                rmf_lane(0, 1, mutex=[1, "gate"], speed_limit=[3, 0]),
                rmf_lane(1, 2, two_way=False, speed_limit=[3, 0.4]),
                rmf_lane(1, 4, graph=1),
            ],
            "measurements": [[0, 1, {"distance": [3, 4]}], [1, 2, {"distance": [3, 3.6]}]],
            "fiducials": [[0, 0, "a"], [100, 0, "b"]],
        },
        "L2": {
            "vertices": [[0, 0, 0, "up"], [80, 0, 0, ""]],
            "lanes": [rmf_lane(0, 1)],
            "fiducials": [[10, 10, "a"], [10, 210, "b"]],
        },
    },
}

NAVIGATION_GRAPH = """\
building_name: depot
levels:
  L1:
    vertices:
      - [0, 0, {name: plug, is_charger: true}]
      - [3, -4, {name: ''}]
      - [3, -6, {name: no, lift: goods}]
    lanes:
      - [0, 1, {door_name: front}]
      - [1, 0, {door_name: front}]
      - [1, 2, {speed_limit: 0.5}]
"""
