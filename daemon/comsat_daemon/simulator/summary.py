"""The figures of a simulation, and their wording."""

from msgspec import Struct

from comsat.model.messages import Status
from comsat_daemon.runtime.terminal import printable, stopwatch
from comsat_daemon.simulator.faults import Fault


class Summary(Struct, frozen=True):
    """The result of a simulation.

    `seconds` is plant time, and `closed` counts jobs by final status. `on_time`, `distance` and
    `lowest_charge` (0 to 1) are measured on the floor, not read from plans. `disruptions` counts by
    kind, and `fault` is the broken rule that ended the run, if any.
    """

    site: str
    vehicles: int
    seconds: float
    interrupted: bool
    submitted: int
    closed: dict[Status, int]
    on_time: int
    distance: float
    lowest_charge: float
    disruptions: dict[str, int]
    solves: int
    median_solve_seconds: float
    slowest_solve_seconds: float
    fault: Fault | None

    def headline(self) -> str:
        done = self.closed.get("done", 0)
        return f"{stopwatch(self.seconds)}  {done} of {self.submitted} jobs done"

    def __str__(self) -> str:
        done = self.closed.get("done", 0)
        others: dict[str, int] = {s: n for s, n in self.closed.items() if s != "done"}
        others["open"] = self.submitted - sum(self.closed.values())
        jobs = [f"{self.on_time} on time", f"{done - self.on_time} late"]
        jobs += [f"{number} {status}" for status, number in others.items() if number]
        disrupted = [_counted(number, kind) for kind, number in sorted(self.disruptions.items())]
        fleet = _counted(self.vehicles, "vehicle")
        span = f"{'interrupted after ' * self.interrupted}{stopwatch(self.seconds)} of plant time"
        rows = {
            "Site": f"{self.site}, {fleet}, {span}",
            "Jobs": f"{self.submitted} submitted: {', '.join(jobs)}",
            "Driven": f"{self.distance:,.0f} m; lowest charge {self.lowest_charge:.0%}",
            "Disruptions": ", ".join(disrupted) or "none",
            "Re-solves": f"{self.solves:,}; median {self.median_solve_seconds * 1000:.1f} ms, "
            f"slowest {self.slowest_solve_seconds * 1000:,.0f} ms",
        }
        return table(rows, self.fault, "collision, deadlock, flat battery or lost job")


def table(rows: dict[str, str], fault: Fault | None, watched_for: str) -> str:
    """The rows of a summary, and under them the rule that was broken."""
    verdict = f"{fault.rule} at time {fault.time:.3f}: {fault.detail}" if fault else None
    rows = rows | {"Broken rules": verdict or f"none: no {watched_for}"}
    return "\n".join(f"{label:<14}{printable(text)}" for label, text in rows.items())


def _counted(number: int, thing: str) -> str:
    return f"{number} {thing}{'' if number == 1 else 's'}"
