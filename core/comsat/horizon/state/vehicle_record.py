"""What the scheduler remembers of a vehicle, with the transitions that change it."""

from typing import Literal

from msgspec import Struct, field

from comsat.horizon.state.estimates import Estimate
from comsat.horizon.state.record import Record
from comsat.model.plan import Step
from comsat.plant.units import up
from comsat.traffic.times import HOLD_ENDS, NEVER
from comsat.traffic.tracks import arrival, departure

_LONGEST_REASON = 500  # characters; it is repeated in the status of each job that it holds up

Fact = Literal["position", "charge", "state", "duty", "floor", "running"]
"""What events say of a vehicle. Each fact has its own time, by which old news is told.

`state` is its being stopped. `floor` is where it is, by a removal, a placing or progress along its
steps. `running` is its having resumed.
"""


class Placing(Struct, frozen=True):
    """Where people said at `time` that a vehicle stands, when it had come to `rank`."""

    node: str
    share: float | None
    time: int
    rank: int


class ChargingStop(Struct, frozen=True):
    """What readings say of a stand at a charger after step `seq`.

    If it `began_deep`, it may be broken off only for a deadline. The charge has stayed near
    `share` from the time `since`.
    """

    seq: int
    began_deep: bool
    share: float
    since: int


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
    charging_stop: ChargingStop | None = None
    """The stand at a charger in which it was last read."""
    ceiling: float | None = None
    """The share at which its charge has stopped rising, until a reading is higher."""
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
    stopped_first_hand: bool = False
    """Whether the stop is the vehicle's own word, which only its own word ends."""
    refused_placing: Placing | None = None
    """The last placing, if it was refused. It counts until the vehicle has come further."""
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
    put_off_until: int = 0
    """While it is overdue, no new task is planned to begin before this."""
    bare_seq: int | None = None
    """The last `seq` that it sent with no `begun`."""
    repeats_seq: bool = False
    """Whether it has sent such a `seq` twice, and so does not send it just on arrival."""
    beat: int = 0
    """The interval at which it seems to report by the clock, whatever happens; else 0."""
    last_mark: tuple[int, int] | None = None
    """The last step that it reported, and when it arrived or ended the task there. A sample of
    its pace or of a service time begins here."""
    pace: Estimate | None = None
    """How many times as long as the site file says it takes to drive."""
    planned_pace: int = 100
    """The same in percent, as it is planned with."""
    was_slowed: bool = False
    """Whether it was ever planned with a learned pace, or on a way that was slow."""
    top_ups: int = 0
    """How often it was sent to top up since its last job or a lower reading than expected."""
    found_no_charger: bool = False
    """Whether it wanted a turn at a charger when last looked at. Reviews try it again."""
    standby: tuple[int, str | None, int] = 0, None, 0
    """Its latest standby: the step of the task before it, the node if any, and its end."""
    fact_times: dict[Fact, int] = field(default_factory=dict)
    """The time of the newest event taken for each fact, to tell old news."""

    @property
    def goes_on_from(self) -> int:
        """When it can go on to `next_rank`."""
        return HOLD_ENDS if self.stopped else self.next_from

    def committed_step(self, seq: int) -> Step:
        return self.committed_steps[seq - self.committed_steps[0].seq]

    def time_as_sent(self, rank: int) -> int:
        """The time that a committed departure or arrival had in its order."""
        step = self.committed_step(rank // 2)
        return up(step.arrive if rank % 2 else step.depart)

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
        self._change(confirmed_rank=rank, behind_since=None, put_off_until=0)
        if self.next_rank <= rank:
            self._change(next_rank=rank + 1, left_to_do=0, next_from=0)

    def fall_behind(self, due: int) -> None:
        """It has not got to where it was `due` at that time."""
        if self.behind_since is None:
            self._change(behind_since=due)

    def put_off(self, until: int) -> None:
        self._change(put_off_until=until)

    def note_bare_seq(self, seq: int) -> None:
        self._change(bare_seq=seq, repeats_seq=self.repeats_seq or seq == self.bare_seq)

    def set_beat(self, interval: int) -> None:
        self._change(beat=interval)

    def mark(self, mark: tuple[int, int] | None) -> None:
        self._change(last_mark=mark)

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

    def explain_stop(self, reason: str | None, *, first_hand: bool) -> None:
        """Keep the reason given with a stop. With none, an earlier one stands."""
        self._change(stopped_first_hand=first_hand or self.stopped_first_hand)
        if reason:
            self._change(stop_reason=reason[:_LONGEST_REASON])

    def resume(self, now: int) -> None:
        next_from = max(now, self.paused_until) + self.left_to_do
        self._end_stop()
        self._change(heard_at=now, next_from=next_from, behind_since=None)

    def remember_placing(self, refused: Placing | None) -> None:
        self._change(refused_placing=refused)

    def serve(self, seq: int) -> None:
        """It says that the task of this step is over, and all before it."""
        self._change(served_seq=max(seq, self.served_seq or 0))
        if self.next_rank == departure(seq + 1) and not self.stopped:
            self._change(next_from=min(self.next_from, self.paused_until))

    def set_duty(self, *, on: bool) -> None:
        self._change(off_duty=not on)

    def leave_floor(self, seq: int) -> None:
        """People have taken it away. It drives none of its committed steps, which end at `seq`."""
        self._end_stop()
        self._change(
            removed=True,
            skipped_steps=self.skipped_steps + self.committed_steps,
            committed_steps=(),
            committed_early=(),
            confirmed_rank=arrival(seq),
            served_seq=None if self.served_seq is None else seq,
            refused_placing=None,
            next_rank=departure(seq + 1),
            next_from=self.paused_until,
            left_to_do=0,
            read_seq=seq,
            charging_stop=None,
            short_of_range=False,
            out_of_charge=False,
            needs_replanning=False,
            behind_since=None,
            put_off_until=0,
            last_mark=None,
        )

    def return_to_floor(self, now: int) -> None:
        self._end_stop()
        self._change(removed=False, refused_placing=None, heard_at=now, read_at=now, top_ups=0)

    def read_charge(self, time: int, seq: int) -> None:
        self._change(read_at=time, read_seq=seq)

    def follow_charging(self, stop: ChargingStop) -> None:
        self._change(charging_stop=stop)

    def set_ceiling(self, share: float | None) -> None:
        self._change(ceiling=share)

    def learn_pace(self, pace: Estimate) -> None:
        self._change(pace=pace)

    def forget_pace(self, *, had_slow_ways: bool) -> None:
        """Its pace was measured against times that the site file may no longer give."""
        if self.planned_pace != 100 or had_slow_ways:
            self.plan_at_pace(100)
        self._change(pace=None, last_mark=None, standby=(0, None, 0))

    def plan_at_pace(self, percent: int) -> None:
        self._change(planned_pace=percent, was_slowed=True, needs_replanning=not self.removed)

    def count_top_up(self) -> None:
        self._change(top_ups=self.top_ups + 1)

    def note_charger_search(self, *, in_vain: bool) -> None:
        self._change(found_no_charger=in_vain)

    def stand_by(self, last_task: int, node: str | None, until: int) -> None:
        self._change(standby=(last_task, node, until))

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

    def _end_stop(self) -> None:
        self._change(stopped=None, stop_reason=None, stopped_first_hand=False)

    def _keep(self, seqs: range) -> None:
        self._change(
            committed_steps=tuple(step for step in self.committed_steps if step.seq in seqs),
            committed_early=tuple(seq for seq in self.committed_early if seq in seqs),
        )
