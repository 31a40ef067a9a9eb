"""Checks the status that the scheduler gives each job against what the vehicles did."""

from collections import Counter, OrderedDict
from collections.abc import Iterable
from dataclasses import dataclass, field

from comsat.model.events import JobCancelled, JobSubmitted, JobUpdated
from comsat.model.job import Job, Task
from comsat.model.messages import FINAL_STATUSES, JobState, Status
from comsat.model.plan import Step
from comsat.model.site import Site
from comsat_daemon.simulator.faults import BrokenRuleError

_TIME_TOLERANCE = 0.002
_REMEMBERED = 10_000  # closed jobs, so that an endless run does not grow


@dataclass
class _AuditedJob:
    """What is known of one job.

    `status` is the last one published, and `cancelled` whether anyone asked for that. `vehicle` has
    served the tasks in `served`; `late` is whether one of them began after its deadline. It
    `may_fail` once a vehicle that had it in hand was removed, and must if its `load_is_gone`.
    """

    versions: dict[str, Job]  # by event id, oldest first: an update may yet be refused
    status: Status | None = None
    cancelled: bool = False
    vehicle: str | None = None
    served: list[str] = field(default_factory=list)
    late: bool = False
    may_fail: bool = False
    load_is_gone: bool = False

    @property
    def job(self) -> Job:
        return next(reversed(self.versions.values()))

    @property
    def complete(self) -> bool:
        return len(self.served) == len(self.job.tasks)


class JobAudit:
    """Follows each job of the script from submission to its final status.

    `open` holds those with no final status yet, and `closed` counts the others. Jobs that others
    have submitted are driven like any, but not checked.
    """

    def __init__(self, site: Site) -> None:
        self.submitted = 0
        self.on_time = 0
        self.closed: Counter[Status] = Counter()
        self.open: dict[str, _AuditedJob] = {}
        self._past: OrderedDict[str, _AuditedJob] = OrderedDict()
        self._carrying: dict[str, list[_AuditedJob]] = {}
        """By vehicle: the jobs that it has begun, and last the one that it has served last."""
        self._has_slots = site.has_slots
        self._vehicles = {vehicle.id: vehicle for vehicle in site.vehicles}
        self._node_ids = site.node_ids()
        self._done_needs_report = site.progress == "reports"

    def note_event(self, event: JobSubmitted | JobUpdated | JobCancelled) -> None:
        if isinstance(event, JobCancelled):
            if entry := self.open.get(event.data.job):
                entry.cancelled = True
        elif isinstance(event, JobUpdated):
            if entry := self.open.get(event.data.id):
                entry.versions[event.id] = event.data
        elif event.data.id not in self.open:
            self.submitted += 1
            self.open[event.data.id] = _AuditedJob({event.id: event.data})

    def note_refusal(self, event_id: str) -> None:
        for entry in self.open.values():
            if event_id == next(iter(entry.versions)):
                entry.status = "rejected"
                self._close(entry, "rejected")
                return
            if event_id in entry.versions:
                del entry.versions[event_id]

    def note_removal(self, vehicle: str, ahead: Iterable[Step]) -> None:
        """Its loads are gone. The scheduler may also take a task in `ahead` to have begun."""
        for step in ahead:
            if entry := self.open.get(step.job or ""):
                entry.may_fail = True
        for load in self._carrying.pop(vehicle, ()):
            load.may_fail, load.load_is_gone = True, not load.complete

    def note_interruption(self, vehicle: str) -> None:
        """It was placed elsewhere amid a task. Under `progress: reports`, that is still to do."""
        loads = self._carrying.get(vehicle)
        if self._done_needs_report and loads and loads[-1].job.id in self.open:
            loads[-1].served.pop()
            if not loads[-1].served:
                loads.pop().vehicle = None

    def note_status(self, state: JobState) -> None:
        entry = self._find(state.job)
        if entry is None:
            return
        if problem := self._status_problem(entry, state):
            raise BrokenRuleError("job", f"{state.job} is reported {state.status}, {problem}")
        entry.status = state.status
        # By the timetable a job can be done a moment before its vehicle gets there.
        if state.status in FINAL_STATUSES and (state.status != "done" or entry.complete):
            self._close(entry, state.status)

    def note_service(self, vehicle: str, step: Step, now: float) -> None:
        entry = self._find(step.job or "")
        if entry is None or entry.status == "failed":
            return
        task = next((task for task in entry.job.tasks if task.id == step.task), None)
        serving = f"{vehicle} serves {step.job}/{step.task}"
        if task is None:
            raise BrokenRuleError("job", f"{serving}, which is no task of that job")
        if problem := self._service_problem(entry, task, vehicle, step, now):
            raise BrokenRuleError("job", f"{serving} {problem}")
        entry.vehicle, self._carrying[vehicle] = vehicle, [*self._beside(entry, vehicle), entry]
        entry.served.append(task.id)
        entry.late |= task.latest is not None and now > task.latest + _TIME_TOLERANCE
        if entry.complete and entry.status == "done":
            self._close(entry, "done")

    def unfinished(self, *, stranded: bool) -> str | None:
        """A job that is unaccounted for. Behind a lasting stop or closure, jobs may stay open."""
        for name, entry in self.open.items():
            if entry.status is None:
                return f"{name} was never given a status"
            if entry.status == "done":
                return f"{name} is reported done, but not all of its tasks were served"
            if not stranded or entry.load_is_gone:
                return f"{name} stays {entry.status}"
        return None

    def last_window_time(self) -> float:
        tasks = (task for entry in self.open.values() for task in entry.job.tasks)
        return max((task.latest or task.earliest or 0 for task in tasks), default=0)

    def loads_of(self, vehicle: str) -> list[str]:
        """The jobs that a vehicle has begun, and not finished."""
        return [load.job.id for load in self._carrying.get(vehicle, ()) if not load.complete]

    def _beside(self, entry: _AuditedJob, vehicle: str) -> list[_AuditedJob]:
        """The other jobs that take a vehicle's slots."""
        loads = (load for load in self._carrying.get(vehicle, ()) if load is not entry)
        return [load for load in loads if not load.complete and load.status != "failed"]

    def _find(self, job: str) -> _AuditedJob | None:
        return self.open.get(job) or self._past.get(job)

    def _status_problem(self, entry: _AuditedJob, state: JobState) -> str | None:
        if entry.status in FINAL_STATUSES:
            return f"after it was {entry.status}"
        removed = entry.may_fail and (state.status, state.reason) == ("failed", "vehicle_removed")
        if state.status in ("cancelled", "failed") and not (entry.cancelled or removed):
            return "though nobody cancelled it"
        if state.status in ("cancelled", "rejected") and entry.served:
            return f"though {entry.vehicle} has begun it"
        if state.status in ("rejected", "failed") and state.reason is None:
            return "with no reason"
        if state.status == "done" and self._done_needs_report and not entry.complete:
            return "before all of its tasks were served"
        return None

    def _service_problem(
        self, entry: _AuditedJob, task: Task, vehicle: str, step: Step, now: float
    ) -> str | None:
        spec, beside = self._vehicles[vehicle], self._beside(entry, vehicle)
        if entry.status in ("cancelled", "rejected"):
            return f"though the job is {entry.status}"
        if entry.load_is_gone:
            return f"though its load left the floor with {entry.vehicle}"
        if task.id in entry.served:
            return "a second time"
        if step.node != self._node_ids.get(task.node):
            return f"at {step.node}, not at {task.node}"
        if (step.service or 0) < task.service - _TIME_TOLERANCE:
            return f"for {step.service or 0:g} s, not for {task.service:g} s"
        if not spec.is_among(entry.job.eligible):
            return "without being eligible"
        if entry.vehicle not in (None, vehicle):
            return f"though {entry.vehicle} has the load"
        taken = sum(load.job.slots if self._has_slots else 1 for load in (entry, *beside))
        if taken > (spec.slots or 1):
            return f"in the middle of {beside[-1].job.id}" if beside else "with too few slots"
        if not set(entry.served).issuperset(entry.job.predecessors()[task.id]):
            return "before a task that comes first"
        if now < (task.earliest or 0) - _TIME_TOLERANCE:
            return "before its window opens"
        return None

    def _close(self, entry: _AuditedJob, status: Status) -> None:
        del self.open[entry.job.id]
        self.closed[status] += 1
        self.on_time += status == "done" and not entry.late
        self._past[entry.job.id] = entry
        if len(self._past) > _REMEMBERED:
            self._past.popitem(last=False)
