"""What the scheduler remembers of a job, with the transitions that change it."""

from collections.abc import Container

from msgspec import Struct, field
from msgspec.structs import replace

from comsat.horizon.state.blame import Blame, Cause
from comsat.horizon.state.record import Record
from comsat.model.job import Job
from comsat.model.messages import FINAL_STATUSES, JobState, Reason


class Kind(Struct, frozen=True, array_like=True):
    """Jobs that compete for the same room."""

    eligible: tuple[str, ...] | None
    has_deadline: bool
    is_late: bool
    slots: int = 1


class JobRecord(Record, frozen=True):
    """One job, the terms on which it is planned, and its last status."""

    job: Job
    submitted_at: int
    stamp: int
    """The version of the job with its deadlines, which blocking clauses name."""
    no_deadline_stamp: int = field(name="hurry_stamp")
    """The version of the job without them, which is renewed when `due_by` changes."""
    state: JobState | None = None
    """Its status as last published."""
    due_by: int | None = None
    """For a job with no deadline left to meet: it is not put off beyond this, so none starves."""
    retry_at: int = 0
    """In the backlog: when it is next considered."""
    queued: bool = False
    """In the backlog: whether it is also considered at each review."""
    reason: Reason | None = None
    """Why it is late or waiting."""
    detail: str | None = None
    """The same in words and numbers."""
    expected_late: bool = False
    """In the backlog: whether it can no longer be on time."""
    late_since: int = 0
    """When it was last planned with no deadline to meet, having had one."""
    rescues: int = 0
    """Attempts to bring it on time since it was planned late."""
    shut_out_at: int | None = None
    """The header's `openings` when the Router last had no routes for it. Until there is another
    opening, the Router is not asked again."""
    setbacks: int = 0
    """Times that there was room for it, but no way through the traffic."""
    cancel_asked: bool = False
    """A cancel came after its first task was committed. It applies back in the backlog."""
    served: dict[str, int] = field(default_factory=dict)
    """When each task started whose step has left the track."""
    warnings: tuple[str, ...] = ()
    """The reader's doubts about the event that brought it, which go out with each status."""
    serial: int = 0
    """Rises with each job submitted, to order those that came at one time."""
    allowances: tuple[int, ...] = ()
    """For each task, the time planned beyond its `service`, from what its station has taken."""
    margin: int = 0
    """How long before its deadlines it is planned, for the spread of the plant's times."""
    started: dict[str, int] = field(default_factory=dict)
    """When tasks started by their vehicle's reports, whatever its track says."""
    blame: Blame | None = None
    """For a job with a deadline: what has cost it time."""
    explained_at: int = 0
    """When a refusal last gave it its `detail`."""

    @property
    def stamps(self) -> tuple[int, int]:
        return self.stamp, self.no_deadline_stamp

    @property
    def is_final(self) -> bool:
        return self.state is not None and self.state.status in FINAL_STATUSES

    @property
    def is_held(self) -> bool:
        """Whether its last status said that it is planned, but gave no ETA."""
        state = self.state
        return state is not None and state.status in ("scheduled", "started") and state.eta is None

    @property
    def is_promised(self) -> bool:
        """Whether its last status said that it is planned and on time, with no hold in the way."""
        if self.state is None or self.state.status == "pending" or self.state.late:
            return False
        return not (self.is_held and self.has_deadline)

    @property
    def kind(self) -> Kind:
        return Kind(self.job.eligible, self.has_deadline, self.expected_late, self.job.slots)

    @property
    def has_deadline(self) -> bool:
        return any(task.latest is not None for task in self.job.tasks)

    def set_terms(self, due_by: int | None, no_deadline_stamp: int, now: int) -> None:
        """Plan it to its own deadlines (None), or else to `due_by`."""
        if self.due_by is None and due_by is not None and self.has_deadline:
            self._change(late_since=now)
        self._change(due_by=due_by, no_deadline_stamp=no_deadline_stamp)

    def renew(self, stamp: int, no_deadline_stamp: int) -> None:
        self._change(stamp=stamp, no_deadline_stamp=no_deadline_stamp, shut_out_at=None)

    def allow(self, allowances: tuple[int, ...], margin: int) -> None:
        self._change(allowances=allowances, margin=margin)

    def wait(self, retry_at: int, *, queued: bool, late: bool) -> None:
        """Note when the backlog next considers it, and whether it can still be on time."""
        self._change(retry_at=retry_at, queued=queued, expected_late=late)

    def expect(self, *, late: bool) -> None:
        self._change(expected_late=late)

    def retry(self, now: int) -> None:
        """Something has changed that may let it be placed."""
        self._change(retry_at=now)

    def explain(self, reason: Reason | None, detail: str | None) -> None:
        self._change(reason=reason, detail=detail)

    def refuse(self, reason: Reason, detail: str, now: int, pause: int) -> None:
        """Say why it is not planned on time. In a queue, that is reworded only after a `pause`."""
        is_reworded = self.queued and self.reason == reason == "conflict"
        if not is_reworded or now >= self.explained_at + pause:
            self._change(reason=reason, detail=detail, explained_at=now)

    def suspect(self, cause: Cause) -> None:
        """Something keeps it waiting, at a cost that its next plan will show."""
        if self.has_deadline:
            self._change(blame=self._blame().suspecting(cause))

    def account_for(self, slack: int, cause: Cause) -> None:
        """It is left with this slack. What no suspect explains of a loss is due to `cause`."""
        blame = self._blame().with_slack(slack, cause)
        self._change(blame=blame if blame.causes else None)

    def _blame(self) -> Blame:
        if self.blame or not (state := self.state):
            return self.blame or Blame()
        slack = round(1000 * (state.slack or 0))
        if slack < 0 and state.reason and self.detail:  # a record of a release with no blame
            return Blame((Cause(state.reason, self.detail, -slack),), slack)
        return Blame(slack=slack)

    def count_setback(self) -> None:
        self._change(setbacks=self.setbacks + 1)

    def count_rescues(self, count: int) -> None:
        self._change(rescues=self.rescues + count)

    def shut_out(self, openings: int) -> None:
        self._change(shut_out_at=openings)

    def ask_to_cancel(self) -> None:
        self._change(cancel_asked=True)

    def retire_task(self, task: str, start: int) -> None:
        """Keep the start of a task whose step is leaving the track."""
        self._change(served=self.served | {task: self.started.get(task, start)})

    def start_task(self, task: str, time: int) -> None:
        self._change(started=self.started | {task: time})

    def forget_starts(self) -> None:
        """Its tasks that are not `served` are to be begun again."""
        self._change(started={})

    def cut_down_to(self, tasks: Container[str]) -> None:
        """It has failed, and only these tasks stay in the plan."""
        before = self.job.predecessors()
        kept = (replace(task, after=before[task.id]) for task in self.job.tasks if task.id in tasks)
        self._change(job=replace(self.job, tasks=tuple(kept)), allowances=())

    def publish(self, state: JobState) -> None:
        self._change(state=state)
