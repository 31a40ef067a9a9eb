"""Judges one site by its published messages alone."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

from comsat.check import check_plan
from comsat.model.instance import Instance
from comsat.model.job import Job
from comsat.model.messages import (
    FINAL_STATUSES,
    EventRejected,
    JobState,
    JobStatus,
    Message,
    PlanRevised,
    StepsCommitted,
    StepsWithdrawn,
)
from comsat.model.plan import Step
from comsat.model.site import Site


class Audit:
    """For a run in which every job can be served and no step is withdrawn."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self.jobs: dict[str, Job] = {}
        self.messages: list[Message] = []
        self.statuses: defaultdict[str, list[JobState]] = defaultdict(list)
        self.committed: defaultdict[str, list[Step]] = defaultdict(list)
        self.revisions: list[PlanRevised] = []

    def take(self, message: Message) -> None:
        self.messages.append(message)
        match message:
            case JobStatus(data=state):
                self.statuses[state.job].append(state)
            case StepsCommitted(data=orders):
                self.committed[orders.vehicle] += orders.steps
            case PlanRevised():
                self.revisions.append(message)

    def is_at_rest(self) -> bool:
        """Whether every job is over, and every planned step committed."""
        ends = {m.data.vehicle: m.data.from_seq + len(m.data.steps) - 1 for m in self.revisions}
        return all(len(self.committed[name]) >= end for name, end in ends.items()) and all(
            any(state.status in FINAL_STATUSES for state in self.statuses[job]) for job in self.jobs
        )

    def late_jobs(self) -> set[str]:
        return {job for job, states in self.statuses.items() if states and states[-1].late}

    def faults(self, *, at_rest: bool = True, each_revision: bool = True) -> list[str]:
        faults = [*self._message_faults(), *self._order_faults(), *self._plan_faults(each_revision)]
        if at_rest:
            faults += self._ending_faults()
        return [f"{self.site.id}: {fault}" for fault in faults]

    def _message_faults(self) -> Iterator[str]:
        for name, count in Counter(message.id for message in self.messages).items():
            if count > 1:
                yield f"message {name} was published {count} times"
        for message in self.messages:
            if isinstance(message, EventRejected | StepsWithdrawn):
                yield f"uncalled for: {message.data}"
        yield from (f"job {job} has no status" for job in self.jobs if not self.statuses[job])

    def _order_faults(self) -> Iterator[str]:
        for vehicle, steps in self.committed.items():
            for number, step in enumerate(steps, 1):
                if step.seq != number:
                    yield f"{vehicle} was given step {step.seq} in place of step {number}"
                    break

    def _plan_faults(self, each_revision: bool) -> Iterator[str]:
        """Each revision, or only the last, must be a valid plan with all that went before it."""
        plans: defaultdict[str, list[Step]] = defaultdict(list)
        expected = 1
        for number, parts in groupby(self.revisions, lambda message: message.data.revision):
            if number != expected:
                yield f"revision {number} came in place of revision {expected}"
            expected = number + 1
            for forecast in (message.data for message in parts):
                plans[forecast.vehicle][forecast.from_seq - 1 :] = forecast.steps
            if not each_revision and number != self.revisions[-1].data.revision:
                continue
            planned = {step.job for steps in plans.values() for step in steps}
            jobs = [job for job in self.jobs.values() if job.id in planned]
            if broken := self._check(jobs, plans, late=set(self.jobs)):
                yield f"revision {number}: {broken[0]}"
                return

    def _ending_faults(self) -> Iterator[str]:
        for job in self.jobs:
            names = [state.status for state in self.statuses[job]]
            if [name for name in names if name in FINAL_STATUSES] != names[
                -1:
            ] or "done" not in names:
                yield f"job {job} did not end once, as done: {', '.join(names)}"
        for fault in self._check(list(self.jobs.values()), self.committed, self.late_jobs()):
            yield f"the committed steps: {fault}"

    def _check(
        self, jobs: list[Job], plans: Mapping[str, Sequence[Step]], late: set[str]
    ) -> list[str]:
        return check_plan(Instance(self.site, tuple(jobs)), plans, late=late)
