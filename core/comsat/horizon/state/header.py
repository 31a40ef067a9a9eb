"""What the scheduler remembers of the site as a whole, with the transitions that change it."""

from collections.abc import Callable, Iterable

from msgspec import field

from comsat.horizon.state.hold_ups import HoldUps
from comsat.horizon.state.job_record import JobRecord, Kind
from comsat.horizon.state.record import Record

_RECENT_JOBS = 8  # so that five misses in a row are an overload, and a few successes end it
_OVERLOAD = 0.42  # between a full fleet's one miss in seven and every other at twice its load
_OVERLOAD_LASTS = 600_000  # after a miss; the jobs that filled the fleet are then mostly done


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
    openings: int = 0
    """How often something has happened that may have made room for a job."""
    closed_lanes: tuple[tuple[str, str], ...] = ()
    closure_reasons: tuple[tuple[str, str, str], ...] = ()
    """The ends of each closed lane for which a reason was given, and that reason."""
    review_at: int | None = None
    """When waiting jobs and poor tracks are next looked at."""
    no_room: tuple[tuple[Kind, int], ...] = ()
    """Each kind of job that has found no room since the last review, with that job's priority."""
    missed: float = 0
    """The share of recent jobs for which the fleet had no room before their deadline."""
    missed_at: int = 0
    """When the last such job came."""
    placed_at: int = 0
    """When waiting jobs were last considered."""
    listening_since: int = 0
    """When the last outage ended. No vehicle counts as silent for the time before."""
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
    crossings: tuple[tuple[str, str, str], ...] = ()
    """The ends of a lane closed `at_once`, with each vehicle that has a committed move on it."""
    driving: int = 0
    """How long vehicles have been seen to drive, on average: a clock that rests with the fleet."""
    ways_planned_at: int = 0
    """When the time of a way was last changed."""
    hold_ups: HoldUps | None = None
    """What vehicles have lost on the way, once any has been seen to drive."""
    slowest_way: int = 100
    """The most percent of its time that any way was ever planned with."""

    def advance(self, now: int) -> None:
        """Move the clock on. It never goes back."""
        self._change(now=max(now, self.now))

    def count_driving(self, time: int) -> None:
        self._change(driving=self.driving + time)

    def learn_hold_ups(self, hold_ups: HoldUps) -> None:
        self._change(hold_ups=hold_ups)

    def plan_ways(self, slowest: int) -> None:
        self._change(ways_planned_at=self.now, slowest_way=max(slowest, self.slowest_way))

    def next_revision(self) -> None:
        self._change(revision=self.revision + 1)

    def next_message(self) -> int:
        self._change(messages=self.messages + 1)
        return self.messages

    def next_stamp(self) -> int:
        self._change(stamps=self.stamps + 1)
        return self.stamps

    def count_opening(self) -> None:
        self._change(openings=self.openings + 1)

    def close_lanes(self, lanes: Iterable[tuple[str, str]]) -> None:
        """These lanes are closed, and no others."""
        self._change(closed_lanes=tuple(lanes))
        reasons = (each for each in self.closure_reasons if each[:2] in self.closed_lanes)
        self._change(closure_reasons=tuple(reasons))
        self.set_crossings(each for each in self.crossings if each[:2] in self.closed_lanes)

    def keep_lanes(self, exists: Callable[[tuple[str, str]], bool]) -> None:
        """Forget the closures of lanes that a changed site no longer has."""
        self.close_lanes(filter(exists, self.closed_lanes))
        self._change(to_clear=tuple(filter(exists, self.to_clear)))

    def set_crossings(self, crossings: Iterable[tuple[str, str, str]]) -> None:
        self._change(crossings=tuple(dict.fromkeys(crossings)))

    def explain_closure(self, lane: tuple[str, str], reason: str) -> None:
        """Note why one of the `closed_lanes` is closed."""
        others = (each for each in self.closure_reasons if each[:2] != lane)
        self._change(closure_reasons=(*others, (*lane, reason)))

    def plan_review(self, at: int) -> None:
        self._change(review_at=at)

    def begin_placing(self, *, review: bool) -> None:
        self._change(placed_at=self.now)
        if review:
            self._change(no_room=(), review_at=None)

    def find_no_room(self, record: JobRecord) -> None:
        no_room = dict(self.no_room) | {record.kind: record.job.priority}
        self._change(no_room=tuple(no_room.items()))

    def must_queue(self, record: JobRecord) -> bool:
        """Whether a job must wait behind one of its kind that found no room since the review."""
        ahead = dict(self.no_room).get(record.kind) if self.no_room else None
        return ahead is not None and ahead >= record.job.priority and not record.is_promised

    @property
    def is_overloaded(self) -> bool:
        """Whether the fleet is so full that the Router's searches would lead nowhere."""
        return self.missed > _OVERLOAD and self.now < self.missed_at + _OVERLOAD_LASTS

    def count_placement(self, *, is_missed: bool) -> None:
        share = self.missed if self.now < self.missed_at + _OVERLOAD_LASTS else 0
        share += (is_missed - share) / _RECENT_JOBS
        self._change(missed=round(share, 2), missed_at=self.now if is_missed else self.missed_at)

    def end_outage(self) -> None:
        self._change(listening_since=self.now)

    def plan_improvement(self, slices: int, at: int) -> None:
        self._change(improve_slices=slices, improve_at=at)

    def propose(self, first_steps: dict[str, int], to_clear: Iterable[tuple[str, str]]) -> None:
        """Propose a withdrawal, in place of any that is open."""
        lanes = tuple(dict.fromkeys((*self.to_clear, *to_clear)))
        self._change(proposals=self.proposals + 1, proposed=first_steps, to_clear=lanes)

    def close_proposal(self) -> None:
        self._change(proposed={}, to_clear=())

    def follow_site(self, digest: str) -> None:
        self._change(site_digest=digest)
