"""Moves, which are a plan's steps in whole units, and tracks of them.

A vehicle's departures and arrivals are numbered by rank: step `n` departs at rank `2n` and arrives
at rank `2n + 1`.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from math import ceil
from typing import NamedTuple

from comsat.model.job import Job
from comsat.model.plan import Step, Wait
from comsat.plant.holds import is_held
from comsat.plant.jobs import Stop
from comsat.plant.units import up, whole
from comsat.plant.vehicles import Agv


def departure(seq: int) -> int:
    """The rank at which a step departs."""
    return 2 * seq


def arrival(seq: int) -> int:
    """The rank at which a step arrives."""
    return 2 * seq + 1


def rank_of(wait: Wait) -> int:
    """The rank that a wait is for."""
    return arrival(wait.seq) if wait.event == "arrived" else departure(wait.seq)


def waits_in(steps: Iterable[Step]) -> Iterator[Wait]:
    """All waits of these steps."""
    return (wait for step in steps for wait in (*step.depart_after, *step.arrive_after))


def wait_for(vehicle: str, rank: int) -> Wait:
    """The wait for a vehicle to come to a rank."""
    return Wait(vehicle, rank // 2, "arrived" if rank % 2 else "departed")


class Move(NamedTuple):
    """A drive from `origin` to `node`, with the task that starts on arrival as its `stop`.

    The two nodes are the same for a further task in one place. `charge` and `loaded` (a job is
    under way) hold once it has arrived. `min_charge` is the charge to set off with, on a move that
    ends a stand at a charger.
    """

    origin: int
    node: int
    depart: int
    arrive: int
    stop: Stop | None = None
    charge: int = 0
    loaded: bool = False
    min_charge: int | None = None

    @property
    def done(self) -> int:
        """When its service is over."""
        return self.arrive + self.stop.service if self.stop else self.arrive

    @property
    def held(self) -> bool:
        """Whether it cannot be finished until a hold ends."""
        return is_held(self.arrive)


class Track(NamedTuple):
    """A vehicle's timed moves. The first, step `first`, is past: it says where the rest begin."""

    first: int
    moves: tuple[Move, ...]

    @classmethod
    def parked(cls, agv: Agv) -> Track:
        """The track of a vehicle that has never moved."""
        return cls(0, (Move(agv.origin, agv.origin, 0, 0, None, agv.capacity),))

    @property
    def last(self) -> int:
        """The number of its last step."""
        return self.first + len(self.moves) - 1

    @property
    def held(self) -> bool:
        """Whether it cannot be driven to its end until a hold ends."""
        return self.moves[-1].held

    def at(self, seq: int) -> Move:
        return self.moves[seq - self.first]

    def time_of(self, rank: int) -> int:
        move = self.moves[rank // 2 - self.first]
        return move.arrive if rank % 2 else move.depart

    def after(self, seq: int) -> tuple[Move, ...]:
        return self.moves[seq - self.first + 1 :]

    def numbered_after(self, seq: int) -> Iterator[tuple[int, Move]]:
        return enumerate(self.after(seq), seq + 1)

    def continued(self, seq: int, moves: Iterable[Move] = ()) -> Track:
        """This track as far as step `seq`, and then `moves`."""
        return Track(self.first, (*self.moves[: seq - self.first + 1], *moves))

    def with_move(self, seq: int, move: Move) -> Track:
        """This track with another move as step `seq`."""
        return self.continued(seq - 1, (move, *self.after(seq)))


def step_of(move: Move, seq: int, agv: Agv, job: Job | None = None) -> Step:
    """A move in the public form: names, seconds, and `min_charge` as a share of the battery.

    The service and the action of its task are those of `job`, if that is given.
    """
    _, node, depart, arrive, stop, _, _, min_charge = move
    share = None if min_charge is None else min(ceil(agv.share(min_charge) * 1e4) / 1e4, 1.0)
    where_and_when = seq, agv.roads.names[node], whole(depart), whole(arrive)
    if not stop:
        return Step(*where_and_when, None, None, None, share)
    task = next((task for task in job.tasks if task.id == stop.task), None) if job else None
    service, action = (up(task.service), task.action) if task else (stop.service, None)
    return Step(*where_and_when, stop.job, stop.task, whole(service), share, action=action)
