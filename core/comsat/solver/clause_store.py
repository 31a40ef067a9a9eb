"""The blocking clauses of re-solves, kept as data so that they outlive a search and a restart."""

from collections import defaultdict
from collections.abc import Iterable, Set
from typing import NamedTuple, TypeVar

from comsat.model.statistics import ClauseCounts

_MAX_CLAUSES = 20_000  # bounds the memory and the stored state to a few megabytes
_Key = TypeVar("_Key")


class Clause(NamedTuple):
    """A proof that a vehicle cannot serve all of these jobs, on any paths.

    Both are named by their stamps. Time passing, commitment, closures and new jobs only make a
    clause more true. Whatever could make it false renews a stamp, which retires it. `jobs[0]` is
    the job that was being placed, and leads the clause.
    """

    vehicle: int
    jobs: tuple[int, ...]


class ClauseStore:
    """The live clauses, indexed by their stamps, with the counts for one re-solve."""

    def __init__(self) -> None:
        self.counts = ClauseCounts()
        self.changed: set[int] = set()
        """The leading jobs whose clauses are not as they were last stored."""
        self._learned_in: dict[Clause, int] = {}
        self._resting_on: defaultdict[int, dict[Clause, None]] = defaultdict(dict)
        self._barring: defaultdict[tuple[int, int], dict[Clause, None]] = defaultdict(dict)
        self._solve = 0
        self._reused: set[Clause] = set()

    def __len__(self) -> int:
        return len(self._learned_in)

    def __contains__(self, clause: Clause) -> bool:
        return clause in self._learned_in

    def led_by(self, job: int) -> list[Clause]:
        """The clauses that were learned while placing this job. They are stored together."""
        return [clause for clause in self._resting_on.get(job, ()) if clause.jobs[0] == job]

    def learn(self, clause: Clause) -> None:
        """Keep a clause, dropping the oldest if there are too many."""
        if clause not in self._learned_in:
            self._add(clause, self._solve)
            self.counts.learned += 1
            self.changed.add(clause.jobs[0])
            if len(self._learned_in) > _MAX_CLAUSES:
                self._remove(next(iter(self._learned_in)))

    def restore(self, clauses: Iterable[Clause]) -> None:
        """Take back stored clauses, as learned in an earlier re-solve."""
        for clause in clauses:
            self._add(clause, self._solve - 1)

    def violated(self, vehicle: int, job: int, jobs: Set[int]) -> list[Clause]:
        """The clauses about `job` that forbid the vehicle to serve `jobs`."""
        candidates = self._barring.get((vehicle, job), ())
        found = [clause for clause in candidates if all(other in jobs for other in clause.jobs)]
        self._reused.update(clause for clause in found if self._learned_in[clause] < self._solve)
        return found

    def retire(self, *stamps: int) -> None:
        """Drop the clauses that rest on these stamps. A restore skips their stored copies."""
        for stamp in stamps:
            for clause in list(self._resting_on.get(stamp, ())):
                self._remove(clause)

    def clear(self) -> None:
        for clause in list(self._learned_in):
            self._remove(clause)

    def finish_solve(self) -> ClauseCounts:
        """The counts for the re-solve that has ended."""
        counts, self.counts = self.counts, ClauseCounts()
        counts.reused, counts.live = len(self._reused), len(self)
        self._reused = set()
        self._solve += 1
        return counts

    def _add(self, clause: Clause, solve: int) -> None:
        self._learned_in[clause] = solve
        self._resting_on[clause.vehicle][clause] = None
        for job in clause.jobs:
            self._resting_on[job][clause] = self._barring[clause.vehicle, job][clause] = None

    def _remove(self, clause: Clause) -> None:
        del self._learned_in[clause]
        self.counts.retired += 1
        _discard(self._resting_on, clause.vehicle, clause)
        for job in clause.jobs:
            _discard(self._resting_on, job, clause)
            _discard(self._barring, (clause.vehicle, job), clause)
        if not any(
            other.jobs[0] == clause.jobs[0] for other in self._resting_on.get(clause.jobs[0], ())
        ):
            self.changed.add(clause.jobs[0])


def _discard(index: dict[_Key, dict[Clause, None]], key: _Key, clause: Clause) -> None:
    del index[key][clause]
    if not index[key]:
        del index[key]
