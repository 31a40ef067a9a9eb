"""Vehicles that obey nothing but their waits, and move in a random order with long stalls."""

from collections import defaultdict


class AnyPace:
    """Fails on a meeting, an overtaking or a deadlock.

    People's moves keep to no waits, so a vehicle counts for meetings only until its first reset.
    """

    def __init__(self, site, committed, resets):
        self.committed = committed
        self.hubs = {node.id for node in site.nodes if node.hub}
        self.narrow = {(u, v) for u, v, lane in site.directions() if lane.capacity == 1}
        self.zones = [
            (set(zone.nodes), {frozenset((lane.source, lane.target)) for lane in zone.lanes})
            for zone in site.zones
        ]
        self.ranks = {vehicle.id: 1 for vehicle in site.vehicles}
        self.last_watched = {name: 2 * own[0].reached + 1 for name, own in resets.items() if own}
        self.places = {vehicle.id: (vehicle.origin,) for vehicle in site.vehicles}
        self.queues = defaultdict(list)

    def drive(self, random):
        name = None
        self._forget_those_moved()
        while able := [vehicle for vehicle in self.ranks if self._may_go(vehicle)]:
            name = name if name in able and random.random() < 0.9 else random.choice(able)
            self.ranks[name] += 1
            if name in self.places:
                self._move(name, self.committed[name][self.ranks[name] // 2 - 1].node)
                self._forget_those_moved()
        ends = {name: 2 * len(self.committed[name]) + 1 for name in self.ranks}
        assert self.ranks == ends, "deadlock"

    def _may_go(self, name):
        seq, arriving = divmod(self.ranks[name] + 1, 2)
        if seq > len(self.committed[name]):
            return False
        step = self.committed[name][seq - 1]
        waits = step.arrive_after if arriving else step.depart_after
        return all(self.ranks[w.vehicle] >= 2 * w.seq + (w.event == "arrived") for w in waits)

    def _move(self, name, node):
        way = self.places[name][0], node
        if way[0] == node:
            return
        if self.ranks[name] % 2 == 0:
            assert not (way in self.narrow and self.queues[way[::-1]]), f"head-on on {way}"
            self.queues[way].append(name)
            self.places[name] = way
        else:
            assert self.queues[way].pop(0) == name, f"overtaking on {way}"
            assert node in self.hubs or (node,) not in self.places.values(), f"two at {node}"
            self.places[name] = (node,)
        for nodes, lanes in self.zones:
            inside = [v for v, at in self.places.items() if nodes & {*at} or frozenset(at) in lanes]
            assert len(inside) <= 1, f"{inside} are in one zone"

    def _forget_those_moved(self):
        for name, rank in self.last_watched.items():
            if self.ranks[name] >= rank:
                self.places.pop(name, None)
