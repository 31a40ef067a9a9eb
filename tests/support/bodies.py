"""Sites with bodies, in a few words."""

import math

import msgspec

from comsat import Site

CART = {"length": 2, "width": 1, "turn_rate": 45}


def document(nodes, lanes, vehicles, body=CART, **rules):
    """`nodes` reads "A:0,0 B:5,0:90 C:5,0@upper", with a heading or a map.

    `lanes` reads "A-B B>C C=D": one-way with >, and with = facing its second node. `vehicles` reads
    "R1@A", each at its depot.
    """
    places, roads = {}, []
    for words in nodes.split():
        words, _, floor = words.partition("@")
        name, point, *heading = words.split(":")
        x, y = map(float, point.split(","))
        places[name] = {"id": name, "x": x, "y": y, "map": floor or None}
        places[name] |= {"heading": float(heading[0])} if heading else {}
    for words in lanes.split():
        sign = next(sign for sign in "->=" if sign in words)
        u, v = words.split(sign)
        length = math.dist(*((places[end]["x"], places[end]["y"]) for end in (u, v))) or 10
        roads.append({"from": u, "to": v, "length": round(length, 3), "one_way": sign == ">"})
        roads[-1] |= {"facing": v} if sign == "=" else {}
    fleet = [
        {"id": name, "depot": depot, "range": 5000, "charge_rate": 10, "body": body}
        for name, depot in (words.split("@") for words in vehicles.split())
    ]
    return {"site": "test", "nodes": [*places.values()], "lanes": roads, "vehicles": fleet, **rules}


def site(*arguments, **options):
    return msgspec.convert(document(*arguments, **options), Site)
