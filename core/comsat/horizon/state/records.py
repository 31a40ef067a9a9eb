"""What the scheduler remembers of each vehicle and job, with the transitions that change it.

The records are stored as they stand, so a new field needs a default. Times are milliseconds.
"""

from __future__ import annotations

from collections.abc import Container, Iterable
from typing import Literal

from msgspec import field
from msgspec.structs import replace

from comsat.horizon.state.estimates import Estimate
from comsat.horizon.state.record import Record
from comsat.model.job import Job
from comsat.model.messages import FINAL_STATUSES, JobState, Reason
from comsat.model.plan import Step
from comsat.plant.holds import HOLD_ENDS
from comsat.plant.moves import arrival, departure
from comsat.plant.units import NEVER

Fact = Literal["position", "charge", "state", "duty", "floor", "running"]
"""What events say of a vehicle.

`state` is its being stopped. `floor` is where it is, by a removal, a placing or progress along its
steps. `running` is its having resumed.
"""


class VehicleRecord(Record, frozen=True):
    """One vehicle's orders, and what is known of it. Its timed moves are in its track."""

    stamp: int
    """The version of what it can do. Blocking clauses name this, and lapse when it is renewed."""
    committed_steps: tuple[Step, ...] = ()
    """The committed steps that are still in its track, as they were sent."""
    committed_early: tuple[int, ...] = ()
    """Those of them that were committed ahead of time, because another step waits for them."""
    confirmed_rank: int = 1
    """The highest rank that its own reports, or those of vehicles that waited for it, prove."""
    heard_at: int | None = None
    """When it last sent anything; None if it never has."""
    read_at: int = 0
    """When its charge was last read."""
    read_seq: int = 0
    """The step of its track that holds that reading."""
    paused_until: int = 0
    """The end of the last `delay` that it reported."""
    next_rank: int = 0
    """The departure or arrival that its last delay or stop keeps it from."""
    next_from: int = 0
    """When it can go on to `next_rank`, unless it is stopped."""
    stopped: Literal["event", "silence"] | None = None
    """Why it is stopped. It is held at `next_rank` until it resumes."""
    stop_reason: str | None = None
    """The reason given with its stop."""
    left_to_do: int = 0
    """The time left of the move or service in which it stopped."""
    short_of_range: bool = False
    """Whether a reading leaves it too little to deliver and reach a charger above its reserve."""
    out_of_charge: bool = False
    """Whether its uncommitted steps are held, because they need more charge than it has."""
    needs_replanning: bool = False
    """Whether its track, though valid, drives or waits for no reason, or breaks a promise."""
    off_duty: bool = False
    """Whether it takes no new job."""
    removed: bool = False
    """Whether people have taken it off the floor."""
    skipped_steps: tuple[Step, ...] = ()
    """The committed steps that a reset has cut off. Their waits hold until it has moved on."""
    served_seq: int | None = None
    """The last step whose task it has reported as over; None if it has never said."""
    behind_since: int | None = None
    """When it should have got further than it last said; None once it has."""
    pace: Estimate | None = None
    """How many times as long as the site file says it takes to drive."""
    planned_pace: int = 100
    """The same in percent, as it is planned with."""
    was_slowed: bool = False
    """Whether it was ever planned slower than the site file says."""
    top_ups: int = 0
    """How often it was sent to top up since its last job or a lower reading than expected."""
    fact_times: dict[Fact, int] = field(default_factory=dict)
    """The time of the newest event taken for each fact, to tell old news."""

    @property
    def goes_on_from(self) -> int:
        """When it can go on to `next_rank`."""
        return HOLD_ENDS if self.stopped else self.next_from

    def committed_step(self, seq: int) -> Step:
        return self.committed_steps[seq - self.committed_steps[0].seq]

    def renew(self, stamp: int) -> None:
        self._change(stamp=stamp)

    def commit(self, step: Step, *, early: bool) -> None:
        self._change(
            committed_steps=(*self.committed_steps, step),
            committed_early=self.committed_early + (step.seq,) * early,
            top_ups=0 if step.job else self.top_ups,
        )

    def retire_up_to(self, seq: int) -> None:
        """Forget the steps up to `seq`, which have left its track."""
        self._keep(range(seq + 1, NEVER))
        if self.skipped_steps and self.skipped_steps[-1].seq < seq:
            self._change(skipped_steps=())

    def withdraw_after(self, seq: int) -> None:
        """Take back the committed steps after `seq`."""
        self._keep(range(seq + 1))
        self._change(read_seq=min(self.read_seq, seq))

    def take_fact(self, fact: Fact, time: int) -> bool:
        """Note the time of an event about a fact. False if a newer one was taken already."""
        if time < self.fact_times.get(fact, 0):
            return False
        self._change(fact_times=self.fact_times | {fact: time})
        return True

    def hear(self, now: int) -> None:
        self._change(heard_at=now)

    def confirm(self, rank: int) -> None:
        """It has come this far, which ends any delay before that."""
        self._change(confirmed_rank=rank, behind_since=None)
        if self.next_rank <= rank:
            self._change(next_rank=rank + 1, left_to_do=0, next_from=0)

    def fall_behind(self, due: int) -> None:
        """It has not got to where it was `due` at that time."""
        if self.behind_since is None:
            self._change(behind_since=due)

    def pause(self, until: int, rank: int, left_to_do: int) -> None:
        """It stands still `until` then, at `rank`, with some time left of what it was doing."""
        self._change(paused_until=until, behind_since=None)
        if not self.stopped:
            self._change(next_rank=rank + 1, next_from=until + left_to_do)

    def stop(self, cause: Literal["event", "silence"], rank: int, left_to_do: int) -> None:
        """It stands still at `rank` until it resumes. A second stop only changes the cause."""
        if not self.stopped:
            self._change(next_rank=rank + 1, next_from=0, left_to_do=left_to_do)
        self._change(stopped=cause)

    def explain_stop(self, reason: str | None) -> None:
        self._change(stop_reason=reason or self.stop_reason)

    def resume(self, now: int) -> None:
        next_from = max(now, self.paused_until) + self.left_to_do
        self._change(
            stopped=None, stop_reason=None, heard_at=now, next_from=next_from, behind_since=None
        )

    def serve(self, seq: int) -> None:
        """It says that the task of this step is over, and all before it."""
        self._change(served_seq=max(seq, self.served_seq or 0))
        if self.next_rank == departure(seq + 1) and not self.stopped:
            self._change(next_from=min(self.next_from, self.paused_until))

    def set_duty(self, *, on: bool) -> None:
        self._change(off_duty=not on)

    def leave_floor(self, seq: int) -> None:
        """People have taken it away. It drives none of its committed steps, which end at `seq`."""
        self._change(
            removed=True,
            skipped_steps=self.skipped_steps + self.committed_steps,
            committed_steps=(),
            committed_early=(),
            confirmed_rank=arrival(seq),
            served_seq=None if self.served_seq is None else seq,
            stopped=None,
            stop_reason=None,
            next_rank=departure(seq + 1),
            next_from=self.paused_until,
            left_to_do=0,
            read_seq=seq,
            short_of_range=False,
            out_of_charge=False,
            needs_replanning=False,
            behind_since=None,
        )

    def return_to_floor(self, now: int) -> None:
        self._change(
            removed=False, stopped=None, stop_reason=None, heard_at=now, read_at=now, top_ups=0
        )

    def read_charge(self, time: int, seq: int) -> None:
        self._change(read_at=time, read_seq=seq)

    def learn_pace(self, pace: Estimate) -> None:
        self._change(pace=pace)

    def forget_pace(self) -> None:
        """Its pace was measured against times that the site file may no longer give."""
        if self.planned_pace != 100:
            self.plan_at_pace(100)
        self._change(pace=None)

    def plan_at_pace(self, percent: int) -> None:
        self._change(planned_pace=percent, was_slowed=True, needs_replanning=not self.removed)

    def count_top_up(self) -> None:
        self._change(top_ups=self.top_ups + 1)

    def allow_top_ups(self) -> None:
        self._change(top_ups=0)

    def judge_range(self, *, short: bool) -> None:
        self._change(short_of_range=short)

    def run_out_of_charge(self) -> None:
        self._change(out_of_charge=True)

    def request_replanning(self) -> None:
        self._change(needs_replanning=True)

    def keep_plan(self) -> None:
        """Its track is as good as it will get."""
        self._change(needs_replanning=False)

    def take_new_plan(self) -> None:
        """It has been planned anew, for the charge that it has."""
        self._change(needs_replanning=False, out_of_charge=False)

    def _keep(self, seqs: range) -> None:
        self._change(
            committed_steps=tuple(step for step in self.committed_steps if step.seq in seqs),
            committed_early=tuple(seq for seq in self.committed_early if seq in seqs),
        )


class JobRecord(Record, frozen=True):
    """One job, the terms on which it is planned, and its last status."""

    job: Job
    submitted_at: int
    stamp: int
    """The version of the job with its deadlines, which blocking clauses name."""
    hurry_stamp: int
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
    rescues: int = 0
    """Attempts to bring it on time since it was planned late."""
    setbacks: int = 0
    """Times that there was room for it, but no way through the traffic."""
    cancel_asked: bool = False
    """A cancel came after its first task was committed. It applies if that is withdrawn."""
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

    @property
    def stamps(self) -> tuple[int, int]:
        return self.stamp, self.hurry_stamp

    @property
    def is_final(self) -> bool:
        return self.state is not None and self.state.status in FINAL_STATUSES

    @property
    def is_promised(self) -> bool:
        """Whether its last status said that it is planned, and on time."""
        return self.state is not None and self.state.status != "pending" and not self.state.late

    @property
    def has_deadline(self) -> bool:
        return any(task.latest is not None for task in self.job.tasks)

    def set_terms(self, due_by: int | None, hurry_stamp: int) -> None:
        """Plan it to its own deadlines (None), or else to `due_by`."""
        self._change(due_by=due_by, hurry_stamp=hurry_stamp)

    def renew(self, stamp: int, hurry_stamp: int) -> None:
        self._change(stamp=stamp, hurry_stamp=hurry_stamp)

    def allow(self, allowances: tuple[int, ...], margin: int) -> None:
        self._change(allowances=allowances, margin=margin)

    def wait(self, retry_at: int, *, queued: bool, late: bool) -> None:
        """It has been considered. If it found no place, it is considered again as given."""
        self._change(retry_at=retry_at, queued=queued, expected_late=late)

    def expect(self, *, late: bool) -> None:
        self._change(expected_late=late)

    def retry(self, now: int) -> None:
        """Something has changed that may let it be placed."""
        self._change(retry_at=now)

    def explain(self, reason: Reason | None, detail: str | None) -> None:
        self._change(reason=reason, detail=detail)

    def count_setback(self) -> None:
        self._change(setbacks=self.setbacks + 1)

    def count_rescues(self, count: int) -> None:
        self._change(rescues=self.rescues + count)

    def ask_to_cancel(self) -> None:
        self._change(cancel_asked=True)

    def retire_task(self, task: str, start: int) -> None:
        """Keep the start of a task whose step is leaving the track."""
        self._change(served=self.served | {task: start})

    def cut_down_to(self, tasks: Container[str]) -> None:
        """It has failed, and only these tasks stay in the plan."""
        before = self.job.predecessors()
        kept = (replace(task, after=before[task.id]) for task in self.job.tasks if task.id in tasks)
        self._change(job=replace(self.job, tasks=tuple(kept)), allowances=())

    def publish(self, state: JobState) -> None:
        self._change(state=state)


class Header(Record, frozen=True):
    """The state that belongs to the site as a whole."""

    format: int
    """The version of the stored form."""
    site_digest: str
    """Of the site that the state was made for, to tell when the site file has changed."""
    now: int = 0
    """The time of the last step."""
    revision: int = 0
    """The number of the last `plan.revised`."""
    messages: int = 0
    """How many messages have been sent, which makes their ids unique."""
    stamps: int = 0
    """The last stamp that was given out."""
    closed_lanes: tuple[tuple[str, str], ...] = ()
    closure_reasons: tuple[tuple[str, str, str], ...] = ()
    """The ends of each closed lane for which a reason was given, and that reason."""
    review_at: int | None = None
    """When waiting jobs and poor tracks are next looked at."""
    improve_at: int = 0
    """When the next slice of idle improvement may run."""
    improve_slices: int = 0
    """How many such slices are left."""
    proposals: int = 0
    """The number of the last proposed withdrawal."""
    proposed: dict[str, int] = field(default_factory=dict)
    """While that waits for its confirmation, the first step of each vehicle in it."""
    to_clear: tuple[tuple[str, str], ...] = ()
    """The lanes closed `at_once` whose committed moves are in it."""

    def advance(self, now: int) -> None:
        """Move the clock on. It never goes back."""
        self._change(now=max(now, self.now))

    def next_revision(self) -> int:
        self._change(revision=self.revision + 1)
        return self.revision

    def next_message(self) -> int:
        self._change(messages=self.messages + 1)
        return self.messages

    def next_stamp(self) -> int:
        self._change(stamps=self.stamps + 1)
        return self.stamps

    def close_lanes(self, lanes: Iterable[tuple[str, str]]) -> None:
        """These lanes are closed, and no others."""
        self._change(closed_lanes=tuple(lanes))
        reasons = (each for each in self.closure_reasons if each[:2] in self.closed_lanes)
        self._change(closure_reasons=tuple(reasons))

    def explain_closure(self, ends: tuple[str, str], reason: str) -> None:
        """Note why the lane with these ends, in either order, is closed."""
        lane = ends if ends in self.closed_lanes else (ends[1], ends[0])
        others = (each for each in self.closure_reasons if each[:2] != lane)
        self._change(closure_reasons=(*others, (*lane, reason)))

    def plan_review(self, at: int | None) -> None:
        self._change(review_at=at)

    def plan_improvement(self, slices: int, at: int) -> None:
        self._change(improve_slices=slices, improve_at=at)

    def propose(self, first_steps: dict[str, int]) -> None:
        """Propose a withdrawal, in place of any that is open."""
        self._change(proposals=self.proposals + 1, proposed=first_steps)

    def clear_when_confirmed(self, lane: tuple[str, str]) -> None:
        self._change(to_clear=tuple(dict.fromkeys((*self.to_clear, lane))))

    def close_proposal(self) -> None:
        self._change(proposed={}, to_clear=())

    def follow_site(self, digest: str) -> None:
        self._change(site_digest=digest)
