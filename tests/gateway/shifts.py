"""A seeded shift of the scheduler, master control and a fleet, with all that may go wrong."""

import re
from collections import Counter
from itertools import cycle, islice
from random import Random

from msgspec.structs import replace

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


def draw_quirks(random, version):
    drawn = {key: value for habit in random.sample(HABITS, 5) for key, value in habit.items()}
    return Quirks(**drawn | ({"version_text": f"v{version[0]}"} if "version_text" in drawn else {}))


def small_plant(seed, *, early_release=True):
    """Four vehicles with small batteries, and zones. With an odd seed they share two chargers."""
    site = generate_site(4, seed, progress="reports", zones=3, chargers=2 if seed % 2 else None)
    vehicles = tuple(replace(v, range=600, reserve=100, charge_rate=20) for v in site.vehicles)
    return replace(site, vehicles=vehicles, early_release=early_release, speed=3, commit_lead=5)


class Shift(Rig):
    """Vehicles of all versions and uneven pace, with `jobs` to do. `odd` ones have quirks."""

    def __init__(self, site, seed, *, jobs=8, odd=False, **radio):
        paces = {v.id: 0.6 + (seed + 3 * n) % 9 / 10 for n, v in enumerate(site.vehicles)}
        quirks = {
            vehicle.id: draw_quirks(Random(f"{seed} {vehicle.id}"), version)
            for vehicle, version in zip(site.vehicles if odd else (), cycle(VERSIONS))
        }
        own = OrderOptions(horizon_length=0, fields={"theta": True})  # no message tells of these
        settings = {name: own for name, habits in quirks.items() if habits.needs_theta}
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
            self.carry(name, (nodes[unused[0]].x, nodes[unused[0]].y))

    def _crash(self, _):
        self.restart_gateway()
