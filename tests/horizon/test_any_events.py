"""Whatever happens on the floor, and however often the daemon restarts, the contract holds."""

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule

from tests.horizon.floor import Floor, job, plant

LAYOUTS = [
    ("P-A:5 Q-A:5 R-D:5 A-B:10 B-C:10 C-D:10 A=E:20 E=D:20 B-S:4 C-T:4", "v1@P:150:3 v2@Q v3@R"),
    ("P-A:5 A-B:10 B-C:25 C-Q:5 B-S:3.3 C-T:7.5", "v1@P v2@Q:120:1 v3@B"),
    ("P-A:4 A>B:8 B>C:8 C>D:8 D>A:8 B-S:4 D-T:4 Q-C:4", "v1@P v2@P:90:2 v3@Q"),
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
    )
    def open_plant(self, layout, **rules):
        self.floor = Floor(plant(*layout, hubs="P", window=150, **rules))
        self.floor.disturbed = self.floor.promises_excused = rules["progress"] == "reports"
        self.names = []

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

    @rule(data=st.data(), kind=st.sampled_from(["lane.closed", "lane.opened"]))
    def close_or_open(self, data, kind):
        lane = data.draw(st.sampled_from(self.floor.site.lanes))
        self.floor.send(kind, {"from": lane.source, "to": lane.target})

    @rule(outage=st.sampled_from([0, 0, 40]))
    def restart(self, outage):
        self.floor.now += outage
        self.floor.promises_excused |= outage > 0
        self.floor.restart()

    def teardown(self):
        floor = self.floor
        for vehicle in floor.site.vehicles if floor.disturbed else ():
            floor.send("vehicle.resumed", vehicle=vehicle.id)
            floor.send("vehicle.reported", vehicle=vehicle.id, charge=1)
        for u, v in sorted(map(sorted, floor.closed)):
            floor.send("lane.opened", {"from": u, "to": v})
        while floor.site.progress == "reports" and (floor.wake_at or self.report_arrivals()):
            floor.until(floor.now + 20)
            self.report_arrivals()
            assert floor.now < 50_000
        floor.finish().audit()

    def report_arrivals(self):
        floor, news = self.floor, False
        for state in floor.fleet.vehicles:
            if state.reached < state.committed or state.activity == "stopped":
                floor.send("vehicle.reported", vehicle=state.id, seq=state.committed)
                news = True
        return news


TestAnyEvents = AnyEvents.TestCase
TestAnyEvents.settings = settings(
    max_examples=60,
    stateful_step_count=30,
    derandomize=True,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
