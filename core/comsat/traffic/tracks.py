"""Moves, which are a plan's steps in whole units, and tracks of them.

A vehicle's departures and arrivals are numbered by rank: step `n` departs at rank `2n` and arrives
at rank `2n + 1`.
"""

from __future__ import annotations

from collections.abc import Container, Iterable
from typing import NamedTuple, final

from mypy_extensions import mypyc_attr

from comsat.traffic.times import NEVER, is_held


def departure(seq: int) -> int:
    """The rank at which a step departs."""
    return 2 * seq


def arrival(seq: int) -> int:
    """The rank at which a step arrives."""
    return 2 * seq + 1


class Stop(NamedTuple):
    """A task as a stop on a route: it starts from `earliest` to `latest` and lasts `service`.

    `job` and `task` are their ids, and the job takes so many `slots`.
    """

    node: int
    earliest: int
    latest: int
    service: int
    job: str
    task: str
    slots: int = 1


@final
@mypyc_attr(acyclic=True)
class Move:
    """A drive from `origin` to `node`, with the task that starts on arrival as its `stop`.

    The two nodes are the same for a further task in one place. `charge` and `loaded` (any job is
    under way) hold once it has arrived, and its service is over when it is `done`. `min_charge` is
    the charge to set off with, on a move that ends a stand at a charger.

    It leads from the state `origin_pose` to the state `pose`. For a point, those are its nodes.
    """

    def __init__(
        self,
        origin: int,
        node: int,
        depart: int,
        arrive: int,
        stop: Stop | None = None,
        charge: int = 0,
        loaded: bool = False,
        min_charge: int | None = None,
        origin_pose: int = -1,
        pose: int = -1,
    ) -> None:
        self.origin = origin
        self.node = node
        self.depart = depart
        self.arrive = arrive
        self.stop = stop
        self.charge = charge
        self.loaded = loaded
        self.min_charge = min_charge
        self.origin_pose = origin if origin_pose < 0 else origin_pose
        self.pose = node if pose < 0 else pose
        self.done = arrive if stop is None else arrive + stop.service

    def __repr__(self) -> str:
        return f"Move({self.origin}, {self.node}, {self.depart}, {self.arrive}, {self.stop})"

    @property
    def held(self) -> bool:
        """Whether it cannot be finished until a hold ends."""
        return is_held(self.arrive)

    def coincides(self, other: Move) -> bool:
        """Whether another move goes to the same pose at the same times."""
        return (
            self.pose == other.pose and self.depart == other.depart and self.arrive == other.arrive
        )

    def with_times(self, depart: int, arrive: int) -> Move:
        return self._with(depart, arrive, self.stop, self.charge, self.loaded, self.min_charge)

    def with_task(self, stop: Stop | None, loaded: bool) -> Move:
        return self._with(self.depart, self.arrive, stop, self.charge, loaded, self.min_charge)

    def with_charge(self, charge: int, min_charge: int | None) -> Move:
        if charge == self.charge and min_charge == self.min_charge:
            return self
        return self._with(self.depart, self.arrive, self.stop, charge, self.loaded, min_charge)

    def with_work(self, stop: Stop | None, charge: int, loaded: bool) -> Move:
        return self._with(self.depart, self.arrive, stop, charge, loaded, None)

    def staying(self, time: int) -> Move:
        """A move in place at a time, where this one ends."""
        return standing(self.node, self.pose, time, self.charge)

    def _with(
        self,
        depart: int,
        arrive: int,
        stop: Stop | None,
        charge: int,
        loaded: bool,
        least: int | None,
    ) -> Move:
        origin, node, origin_pose, pose = self.origin, self.node, self.origin_pose, self.pose
        return Move(origin, node, depart, arrive, stop, charge, loaded, least, origin_pose, pose)


def standing(node: int, pose: int, time: int, charge: int) -> Move:
    """A move in place, with no task and no load."""
    return Move(node, node, time, time, None, charge, False, None, pose, pose)


@final
@mypyc_attr(acyclic=True)
class Track:
    """A vehicle's timed moves, steps `first` to `last`. The first is past: the rest begin there.

    `tasks` are the steps that have one. It is `held` if it cannot be driven to its end until a hold
    ends.
    """

    def __init__(self, first: int, moves: tuple[Move, ...]) -> None:
        self.first = first
        self.moves = moves
        self.last = first + len(moves) - 1
        self.held = moves[-1].held
        self.tasks = [first + i for i, move in enumerate(moves) if move.stop is not None]

    def __repr__(self) -> str:
        return f"Track({self.first}, {self.moves})"

    def at(self, seq: int) -> Move:
        return self.moves[seq - self.first]

    def time_of(self, rank: int) -> int:
        move = self.at(rank // 2)
        return move.arrive if rank % 2 else move.depart

    def rank_at(self, time: int, seq: int) -> int:
        """The last rank that is passed at a time, up to step `seq`."""
        while seq > self.first and self.at(seq).depart >= time:
            seq -= 1
        return departure(seq) if seq > self.first and self.at(seq).arrive > time else arrival(seq)

    def after(self, seq: int) -> tuple[Move, ...]:
        return self.moves[seq - self.first + 1 :]

    def numbered_after(self, seq: int) -> Iterable[tuple[int, Move]]:
        return enumerate(self.after(seq), seq + 1)

    def last_task_from(self, seq: int) -> int:
        """Its last step that has a task, or `seq` if that is later."""
        return max(seq, self.tasks[-1]) if self.tasks else seq

    def ends_job(self, seq: int) -> bool:
        """Whether a step has the last task of its job."""
        move = self.at(seq)
        if move.stop is None or not move.loaded:
            return move.stop is not None
        job = move.stop.job
        return not any((stop := self.at(n).stop) and stop.job == job for n in self.tasks if n > seq)

    def with_loads(self, begun_before: Container[str]) -> Track:
        """This track with each move `loaded` as its tasks have it, and those before it."""
        last = {stop.job: seq for seq in self.tasks if (stop := self.at(seq).stop)}
        under_way, moves = {job for job in last if job in begun_before}, []
        for seq, move in enumerate(self.moves, self.first):
            if move.stop and last[move.stop.job] > seq:
                under_way.add(move.stop.job)
            elif move.stop:
                under_way.discard(move.stop.job)
            loaded = bool(under_way)
            moves.append(move if move.loaded == loaded else move.with_task(move.stop, loaded))
        return Track(self.first, tuple(moves))

    def least_charge_after(self, seq: int) -> int:
        least = NEVER
        for move in self.after(seq):
            least = min(least, move.charge)
        return least

    def continued(self, seq: int, moves: Iterable[Move] = ()) -> Track:
        """This track as far as step `seq`, and then `moves`."""
        return Track(self.first, self.moves[: seq - self.first + 1] + tuple(moves))

    def with_move(self, seq: int, move: Move) -> Track:
        """This track with another move as step `seq`."""
        return self.continued(seq - 1, (move, *self.after(seq)))


def jobs_in(track: Track) -> list[str]:
    """The job of each of a track's tasks."""
    return [stop.job for seq in track.tasks if (stop := track.at(seq).stop)]
