"""One vehicle that keeps time as a test tells it to, and reports like a real one."""

from tests.horizon.floor import Floor, plant

LINE = "P-A:10 A-B:10 B-C:10 C-D:10 D-E:10 E-F:10"


class Driver:
    """Drives R1's committed steps at its own pace, and reports each arrival and task."""

    def __init__(self, lanes=LINE, *, reports_arrivals_at_tasks=True, **rules):
        self.floor = Floor(plant(lanes, "R1@P", progress="reports", **rules))
        self.lengths = {(u, v): lane.length for u, v, lane in self.floor.site.directions()}
        self.reports_arrivals_at_tasks = reports_arrivals_at_tasks
        self.floor.disturbed = self.floor.promises_excused = True
        self.seq = self.served = self.jobs = 0
        self.node = "P"
        self.report()

    def report(self):
        self.floor.send(
            "vehicle.reported", vehicle="R1", seq=self.seq, begun=self.seq, served=self.served
        )

    def serve(self, tasks, pace=1, overrun=0, breakdown=0, slow=None):
        """Do one job, and give its first and last status. `slow` has factors for "A-B" or "A>B"."""
        floor, self.jobs, slow = self.floor, self.jobs + 1, slow or {}
        promise = floor.submit(name := f"j{self.jobs}", tasks)
        while self.seq < len(floor.forecast["R1"]):
            while self.seq == len(floor.committed["R1"]):
                floor.until(floor.now + 1)
            step = floor.committed["R1"][self.seq]
            u, v = self.node, step.node
            factor = max(slow.get(lane, 1) for lane in (f"{u}-{v}", f"{v}-{u}", f"{u}>{v}"))
            travel = self.lengths.get((u, v), 0) * pace * factor + breakdown * (v == "C")
            floor.until(max(floor.now, step.depart) + travel)
            self.seq, self.node = step.seq, step.node
            if self.reports_arrivals_at_tasks or not step.job:
                self.report()
            if step.job:
                floor.until(floor.now + step.service + overrun)
                self.served = step.seq
                self.report()
        return promise, floor.status[name]

    def shift(self, count, **how):
        for _ in range(count):
            self.serve("A:10 F:10", **how)
        return self.floor.fleet
