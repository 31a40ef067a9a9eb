"""Whatever happens on the floor, and however often the daemon restarts, the contract holds."""

import os

from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule
from msgspec.structs import replace

from tests.horizon.floor import Floor, job, plant

SHARED = {"chargers": "Q", "parking": "R U"}
LAYOUTS = [
    (
        "P-A:5 Q-A:5 R-D:5 A-B:10 B-C:10 C-D:10 A=E:20 E=D:20 B-S:4 C-T:4",
        "v1@P:150:3 v2@Q v3@R",
        {},
    ),
    ("P-A:5 A-B:10 B-C:25 C-Q:5 B-S:3.3 C-T:7.5", "v1@P v2@Q:120:1 v3@B", {}),
    ("P-A:4 A>B:8 B>C:8 C>D:8 D>A:8 B-S:4 D-T:4 Q-C:4", "v1@P v2@P:90:2 v3@Q", {}),
    (
        "P-A:5 Q-A:5 R-D:5 U-C:5 A-B:10 B-C:10 C-D:10 A=E:20 E=D:20 B-S:4 C-T:4",
        "v1@P:300:3:2 v2^Q:250:2:0.5 v3^R:250:5",
        SHARED | {"zones": ["B S", "C-D E-D"], "only": {"A=E": "v1 v3"}},
    ),
    (
        "P=A:9 A=B:8 B-C:8 C=P:12 B-S:4 C-T:4 Q-A:4 R-B:4 U-T:4",
        "v1^Q:200:2:1.5 v2^R:200:2:0.7 v3^U:200:4",
        {"chargers": "Q U", "parking": "R", "zones": ["A-B"]},
    ),
]
NODES = st.sampled_from("ABCST")
VEHICLES = st.sampled_from(["v1", "v2", "v3"])
TASKS = st.lists(
    st.tuples(
        NODES,
        st.sampled_from([0, 5, 20]),
        st.none() | st.integers(10, 200),
        st.sampled_from([0, 20, 100]),
    ),
    min_size=1,
    max_size=3,
)


class AnyEvents(RuleBasedStateMachine):
    @initialize(
        layout=st.sampled_from(LAYOUTS),
        charging=st.sampled_from(["partial", "full"]),
        clearance=st.sampled_from([1, 3]),
        progress=st.sampled_from(["timetable", "timetable", "reports"]),
        slots=st.sampled_from([None, None, 3]),
    )
    def open_plant(self, layout, slots, **rules):
        site = plant(*layout[:2], hubs="P", window=150, **layout[2], **rules)
        fleet = tuple(replace(vehicle, slots=slots) for vehicle in site.vehicles)
        self.floor = Floor(replace(site, vehicles=fleet))
        self.floor.disturbed = self.floor.promises_excused = rules["progress"] == "reports"
        self.names = []
        self.floor.step()

    def job(self, name, tasks, **terms):
        now = self.floor.now
        words = [
            f"{node}:{service}" + (f":{now + due:f}-{now + due + width:f}" if due else "")
            for node, service, due, width in tasks
        ]
        return job(name, " ".join(words), **terms)

    @rule(
        jobs=st.lists(TASKS, min_size=1, max_size=3),
        priority=st.sampled_from([0, 0, 0, 1]),
        if_late=st.sampled_from(["serve", "serve", "reject"]),
    )
    def submit(self, jobs, priority, if_late):
        for tasks in jobs:
            self.names.append(f"j{len(self.names)}")
            self.floor.send(
                "job.submitted", self.job(self.names[-1], tasks, priority=priority, if_late=if_late)
            )

    @precondition(lambda self: self.names)
    @rule(data=st.data(), tasks=st.none() | TASKS)
    def update_or_cancel(self, data, tasks):
        name = data.draw(st.sampled_from(self.names))
        if tasks:
            self.floor.send("job.updated", self.job(name, tasks))
        else:
            self.floor.send("job.cancelled", job=name)

    @rule(vehicles=st.lists(VEHICLES, min_size=2, max_size=3), tasks=TASKS)
    def send_a_batch(self, vehicles, tasks):
        floor = self.floor
        self.names.append(f"j{len(self.names)}")
        kinds = "vehicle.stopped", "vehicle.removed", "vehicle.resumed"
        events = [floor.event(k, {"vehicle": v}) for k, v in zip(kinds, vehicles, strict=False)]
        floor.step([floor.event("job.submitted", self.job(self.names[-1], tasks)), *events])

    @rule()
    def gather_a_batch(self):
        self.floor.batch = self.floor.batch or []

    @rule(seconds=st.sampled_from([1, 7, 30, 90]))
    def let_time_pass(self, seconds):
        self.floor.until(self.floor.now + seconds)

    @rule(
        vehicle=VEHICLES,
        news=st.sampled_from([{"delay": 3}, {"delay": 50}, {"charge": 0.1}, {"charge": 0.9}]),
    )
    def report(self, vehicle, news):
        self.floor.send("vehicle.reported", vehicle=vehicle, **news)

    @rule(vehicle=VEHICLES, kind=st.sampled_from(["vehicle.stopped", "vehicle.resumed"]))
    def stop_or_resume(self, vehicle, kind):
        self.floor.send(kind, vehicle=vehicle)

    @rule(
        vehicle=VEHICLES,
        kind=st.sampled_from(["vehicle.reported", "vehicle.stopped", "vehicle.resumed"]),
        behind=st.integers(0, 4),
        begun=st.sampled_from([None, 0, 1]),
    )
    def give_position(self, vehicle, kind, behind, begun):
        seq = max(len(self.floor.committed[vehicle]) - behind, 0)
        self.floor.send(
            kind, vehicle=vehicle, seq=seq, begun=None if begun is None else seq + begun
        )

    @rule(
        vehicle=VEHICLES,
        kind=st.sampled_from(["vehicle.off_duty", "vehicle.on_duty", "vehicle.removed"]),
    )
    def intervene(self, vehicle, kind):
        self.floor.send(kind, vehicle=vehicle)

    @rule(vehicle=VEHICLES, node=NODES, charge=st.sampled_from([None, 0.1, 1]))
    def place(self, vehicle, node, charge):
        self.floor.send("vehicle.placed", vehicle=vehicle, node=node, charge=charge)

    @rule(vehicles=st.lists(VEHICLES, min_size=2, max_size=3, unique=True))
    def exchange(self, vehicles):
        nodes = {state.id: state.node for state in self.floor.fleet.vehicles}
        for vehicle, other in zip(vehicles, [*vehicles[1:], vehicles[0]], strict=True):
            self.floor.send("vehicle.placed", vehicle=vehicle, node=nodes[other])

    @rule(
        vehicle=VEHICLES,
        ago=st.sampled_from([3, 40]),
        news=st.sampled_from([{"delay": 20}, {"charge": 0.5}, {"seq": 0}, {"served": 0}]),
    )
    def report_late(self, vehicle, ago, news):
        time = max(self.floor.now - ago, 0)
        self.floor.send_late(time, "vehicle.reported", vehicle=vehicle, **news)

    @rule(
        data=st.data(), kind=st.sampled_from(["lane.closed", "lane.opened"]), at_once=st.booleans()
    )
    def close_or_open(self, data, kind, at_once):
        lane = data.draw(st.sampled_from(self.floor.site.lanes))
        self.floor.send(kind, {"from": lane.source, "to": lane.target, "at_once": at_once})

    @rule(outage=st.sampled_from([0, 0, 40]))
    def restart(self, outage):
        self.floor.until(self.floor.now)
        self.floor.now += outage
        self.floor.promises_excused |= outage > 0
        self.floor.restart()

    def teardown(self):
        floor = self.floor.until(self.floor.now)
        for vehicle in floor.site.vehicles if floor.disturbed else ():
            floor.send("vehicle.resumed", vehicle=vehicle.id)
            floor.send("vehicle.on_duty", vehicle=vehicle.id)
            floor.send("vehicle.reported", vehicle=vehicle.id, charge=1)
        for u, v in sorted(map(sorted, floor.closed)):
            floor.send("lane.opened", {"from": u, "to": v})
        self.drive_to_rest()
        for state in floor.fleet.vehicles if floor.disturbed else ():
            if state.activity == "removed":
                taken = {
                    other.node for other in floor.fleet.vehicles if other.activity != "removed"
                }
                node = next(node for node in "STP" if node not in taken)
                floor.send("vehicle.placed", vehicle=state.id, node=node, charge=1)
                self.drive_to_rest()
        floor.audit()

    def drive_to_rest(self):
        floor = self.floor
        while floor.site.progress == "reports" and (floor.wake_at or self.report_arrivals()):
            floor.until(floor.now + 20)
            self.report_arrivals()
            assert floor.now < 50_000
        floor.finish()

    def report_arrivals(self):
        floor, news = self.floor, False
        for state in floor.fleet.vehicles:
            if state.reached < state.committed or state.activity in ("stopped", "serving"):
                last = state.committed
                floor.send("vehicle.reported", vehicle=state.id, seq=last, served=last)
                news = True
        return news


TestAnyEvents = AnyEvents.TestCase
TestAnyEvents.settings = settings(
    max_examples=int(os.environ.get("EXAMPLES", 60)),
    stateful_step_count=30,
    derandomize=True,
    phases=[Phase.generate],  # shrinking takes many minutes
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
