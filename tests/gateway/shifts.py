"""A seeded shift of the scheduler, master control and a fleet, with all that may go wrong."""

import math
import re
from collections import Counter
from itertools import cycle, islice
from random import Random

from msgspec.structs import replace

from benchmarks.bodies import with_bodies
from comsat import Scheduler
from comsat.model.events import (
    LaneClosed,
    LaneEnds,
    LaneOpened,
    Position,
    Report,
    VehicleReported,
    VehicleResumed,
)
from comsat.model.job import Action
from comsat_adapters.generate import generate_site, stream_jobs
from comsat_daemon.gateway.control.options import Options, OrderOptions
from comsat_daemon.simulator.vda5050.quirks import Quirks
from tests.gateway.rig import START, Rig

OPTIONS = Options(
    task_actions={"pick": Action("pick", {"height": 0.5}), "drop": Action("drop", {"duration": 3})}
)


VERSIONS = "2.0", "2.1", "3.0"
HABITS = [
    {"accepts_after": 1.5},
    {"undocks_for": 6},
    {"undocks_for": 6, "refuses_while_undocking": True, "order_reference": "order_id"},
    {"moved_by_action": (0.5, 0.5)},
    {"charging_handshake": 12},
    {"start_charging_never_ends": True},
    {"charges_until_ordered": True},
    {"second_cancel_never_ends": True},
    {"omits_action_type": True},
    {"repeats_online_after": 15},
    {"tops_out_at": 0.9},
    {"version_text": "v"},
    {"needs_theta": True, "stitches_on_horizon": True},
    {"most_nodes": 2},
    {"id_length": 6, "numeric_ids": True},
    {"unsupported": ("allowedDeviationXY", "maxSpeed")},
]


# A fixed map has its own ids, and a body that strays from its node leaves its planned area.
HABITS_OF_BODIES = [
    *(each for each in HABITS if not each.keys() & {"id_length", "moved_by_action", "unsupported"}),
    {"unsupported": ("theta", "orientation", "trajectory")},
]


def draw_quirks(random, version, habits=HABITS):
    drawn = {key: value for habit in random.sample(habits, 5) for key, value in habit.items()}
    if "theta" in drawn.get("unsupported", ()):
        drawn.pop("needs_theta", None)
        drawn.pop("stitches_on_horizon", None)
    return Quirks(**drawn | ({"version_text": f"v{version[0]}"} if "version_text" in drawn else {}))


def small_plant(seed, *, early_release=True):
    """Four vehicles with small batteries, and zones. With an odd seed they share two chargers."""
    site = generate_site(4, seed, progress="reports", zones=3, chargers=2 if seed % 2 else None)
    vehicles = tuple(replace(v, range=600, reserve=100, charge_rate=20) for v in site.vehicles)
    return replace(site, vehicles=vehicles, early_release=early_release, speed=3, commit_lead=5)


def plant_with_bodies(seed, *, early_release=True):
    """The small plant with bodies, short lanes, bends, headings, doors and perhaps a lift."""
    site = with_bodies(small_plant(seed, early_release=early_release), Random(seed))
    zones = tuple(replace(zone, device=zone.device or "door") for zone in site.zones)
    return replace(site, zones=zones, vehicles=tuple(replace(v, range=900) for v in site.vehicles))


class Shift(Rig):
    """Vehicles of all versions and uneven pace, with `jobs` to do. `odd` ones have quirks."""

    def __init__(self, site, seed, *, jobs=8, odd=False, **radio):
        paces = {v.id: 0.6 + (seed + 3 * n) % 9 / 10 for n, v in enumerate(site.vehicles)}
        habits = HABITS_OF_BODIES if site.has_bodies else HABITS
        quirks = {
            vehicle.id: draw_quirks(Random(f"{seed} {vehicle.id}"), version, habits)
            for vehicle, version in zip(site.vehicles if odd else (), cycle(VERSIONS))
        }
        own = OrderOptions(horizon_length=0, fields={"theta": True})  # no message tells of these
        settings = {name: own for name, its in quirks.items() if its.needs_theta}
        super().__init__(
            site,
            scheduler=Scheduler(site),
            options=replace(OPTIONS, vehicles=settings),
            versions=VERSIONS,
            paces=paces,
            quirks=quirks,
            seed=seed,
            **radio,
        )
        self.jobs = list(islice(stream_jobs(site, seed, load=3, start=START), jobs))
        self._moved_to = set()
        for event in self.jobs:
            self.at(event.time, self.to_scheduler, event)

    def add_mishaps(self, number, seconds=120):
        mishaps = [self._outage, self._stop, self._pause, self._manual, self._reboot, self._crash]
        mishaps += [self._closure, self._move, self._pallet, self._passer_by, self._lasting_error]
        mishaps += [self._breakdown, self._dead_bridge] * bool(self.devices)
        for _ in range(number):
            name = self.random.choice(list(self.vehicles))
            self.at(START + self.random.uniform(0, seconds), self.random.choice(mishaps), name)
        self.at(START, self._attend)

    def finish(self, seconds=3000):
        """Runs until every job is done, and requires that each task was, exactly once."""

        def is_over():
            return list(self.statuses().values()).count("done") == len(self.jobs)

        for _ in range(seconds // 10):
            self.run(10)
            if is_over():
                break
        assert is_over(), (self.statuses(), {v: self.stop_reason(v) for v in self.vehicles})
        self.run(10)
        wanted = Counter((task.id, task.node) for event in self.jobs for task in event.data.tasks)
        assert Counter((kind, node) for _, kind, node, _ in self.performed) == wanted

    def _attend(self):
        """People see to a stopped vehicle, and say whether its task is done."""
        for name in self.vehicles:
            if found := re.search(r"task '(\w+)' .* \(step (\d+)\)", self.stop_reason(name) or ""):
                done = [kind for vehicle, kind, _, _ in self.performed if vehicle == name]
                if done[-1:] == [found[1]]:  # picks and drops alternate
                    self.tell(VehicleReported, Report(name, served=int(found[2])))
                self.tell(VehicleResumed, Position(name))
            elif "CRITICAL" in (self.stop_reason(name) or "") and self.random.random() < 0.2:
                self.tell(VehicleResumed, Position(name))
            elif found := re.search(r"turn it to (\d+)", self.stop_reason(name) or ""):
                self.put(name, self.vehicles[name].body.node, float(found[1]))
        self.at(self.now + 7, self._attend)

    def _for_a_while(self, name, field, during, after):
        self.change(name, **{field: during})
        self.at(
            self.now + self.random.uniform(0.1, 30), lambda: self.change(name, **{field: after})
        )

    def _stop(self, name):
        self._for_a_while(name, "has_emergency_stop", True, False)

    def _pause(self, name):
        self._for_a_while(name, "is_paused", True, False)

    def _pallet(self, name):
        self._for_a_while(name, "is_blocked", True, False)

    def _passer_by(self, name):
        self._for_a_while(name, "has_field_stop", True, False)

    def _lasting_error(self, name):
        self.change(name, lasting_error="NODE_UNREACHABLE")

    def _manual(self, name):
        self._for_a_while(name, "mode", "MANUAL", "AUTOMATIC")

    def _outage(self, name):
        self.offline.add(name)
        self.at(self.now + self.random.uniform(1, 40), self.offline.discard, name)

    def _breakdown(self, _):
        self._for_a_while(self.random.choice(list(self.devices)), "fault", "it is jammed", None)

    def _dead_bridge(self, _):
        self.offline.add(name := self.random.choice(list(self.devices)))
        self.at(self.now + self.random.uniform(1, 80), self.offline.discard, name)

    def _reboot(self, name):
        self.reboot(name, orderly=self.random.random() < 0.5 and name not in self.offline)

    def _closure(self, _):
        lane = self.random.choice(self.site.lanes)
        self.tell(LaneClosed, ends := LaneEnds(lane.source, lane.target, at_once=True))
        self.at(self.now + self.random.uniform(1, 30), self.tell, LaneOpened, ends)

    def _move(self, name):
        """People take a vehicle that is far from any task to a station that no job uses."""
        tasks = {task.node for event in self.jobs for task in event.data.tasks}
        self.change(name)
        vehicle, nodes = self.vehicles[name], {node.id: node for node in self.site.nodes}
        is_near = any(node.node_id in tasks for _, node in vehicle.ahead)
        unused = [n for n in nodes if n.startswith("st") and n not in tasks | self._moved_to]
        if unused and not is_near and vehicle.last_node[0] not in tasks:
            self._moved_to.add(unused[0])
            point = nodes[unused[0]].x, nodes[unused[0]].y
            if not self.site.has_bodies:
                self.carry(name, point)
            elif self._is_quiet_at(point):  # they leave it pointing any way
                self.put(name, unused[0], self.random.uniform(0, 360))

    def _is_quiet_at(self, point):
        """Whether every vehicle is too far away to get there before it can be halted."""
        for name in self.vehicles:
            self.change(name)
        bases = ([v.body.position, *(n.point for _, n in v.ahead)] for v in self.vehicles.values())
        return all(math.dist(point, each) > 15 for base in bases for each in base)

    def _crash(self, _):
        self.restart_gateway()
