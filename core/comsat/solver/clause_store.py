"""The blocking clauses of re-solves, kept as data so that they outlive a search and a restart."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import TypeVar

from comsat.model.statistics import ClauseCounts

_MAX_CLAUSES = 20_000  # bounds the memory and the stored state to a few megabytes
_Key = TypeVar("_Key")

Clause = tuple[int, ...]
"""A chain of jobs that no vehicle can serve in this order, on any paths, each by its stamp.

If the first stamp is a vehicle's, the proof is for that vehicle alone. Time passing, commitment,
closures and new jobs never invalidate a clause. Whatever could make it false renews a stamp,
which retires it.
"""


class ClauseStore:
    """The live clauses, indexed by their stamps and links, with the counts for one re-solve."""

    def __init__(self) -> None:
        self.counts = ClauseCounts()
        self.changed: set[int] = set()
        """The last jobs of the clauses that are not as they were last stored."""
        self._learned_in: dict[Clause, int] = {}
        self._resting_on: defaultdict[int, dict[Clause, None]] = defaultdict(dict)
        self._through: defaultdict[tuple[int, int], dict[Clause, None]] = defaultdict(dict)
        self._solve = 0
        self._reused: set[Clause] = set()

    def __len__(self) -> int:
        return len(self._learned_in)

    def __iter__(self) -> Iterator[Clause]:
        return iter(self._learned_in)

    def mention(self, stamp: int) -> bool:
        """Whether any clause rests on a stamp."""
        return stamp in self._resting_on

    def ending_in(self, job: int) -> list[Clause]:
        """The clauses whose last job this is. They are stored together."""
        return sorted(clause for clause in self._resting_on.get(job, ()) if clause[-1] == job)

    def through(self, tail: int, head: int) -> list[Clause]:
        """The clauses in which `head` directly follows `tail`, in an order that a restart keeps."""
        return sorted(self._through.get((tail, head), ()))

    def learn(self, clause: Clause) -> None:
        """Keep a clause, dropping the oldest if there are too many."""
        if clause not in self._learned_in:
            self._add(clause, self._solve)
            self.counts.learned += 1
            if len(self._learned_in) > _MAX_CLAUSES:
                self.counts.retired += 1
                self._remove(next(iter(self._learned_in)))

    def note_use(self, clause: Clause) -> None:
        """Count a clause that has gone into a formula, if an earlier re-solve learned it."""
        if self._learned_in[clause] < self._solve:
            self._reused.add(clause)

    def restore(self, clauses: Iterable[Clause]) -> None:
        """Take back stored clauses, as learned in an earlier re-solve."""
        for clause in clauses:
            self._add(clause, self._solve - 1)

    def commit(self, vehicle: int, job: int) -> None:
        """A vehicle has begun a job: what could not follow the job, the vehicle cannot do."""
        for clause in list(self._resting_on.get(job, ())):
            before, after = clause[: clause.index(job)], clause[clause.index(job) + 1 :]
            if after and before in ((), (vehicle,)) and (vehicle, *after) not in self._learned_in:
                self._add((vehicle, *after), self._learned_in[clause])
                self._remove(clause)

    def retire(self, *stamps: int) -> None:
        """Drop the clauses that rest on these stamps."""
        for stamp in stamps:
            for clause in list(self._resting_on.get(stamp, ())):
                self.counts.retired += 1
                self._remove(clause)

    def clear(self) -> None:
        self.retire(*self._resting_on)

    def finish_solve(self) -> ClauseCounts:
        """The counts for the re-solve that has ended."""
        counts, self.counts = self.counts, ClauseCounts()
        counts.reused, counts.live = len(self._reused), len(self)
        self._reused = set()
        self._solve += 1
        return counts

    def _add(self, clause: Clause, solve: int) -> None:
        self._learned_in[clause] = solve
        self.changed.add(clause[-1])
        for stamp in clause:
            self._resting_on[stamp][clause] = None
        for link in pairwise(clause):
            self._through[link][clause] = None

    def _remove(self, clause: Clause) -> None:
        del self._learned_in[clause]
        self.changed.add(clause[-1])
        for stamp in clause:
            _discard(self._resting_on, stamp, clause)
        for link in pairwise(clause):
            _discard(self._through, link, clause)


def _discard(index: dict[_Key, dict[Clause, None]], key: _Key, clause: Clause) -> None:
    del index[key][clause]
    if not index[key]:
        del index[key]
