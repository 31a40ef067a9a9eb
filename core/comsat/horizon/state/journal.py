"""What one step has changed, until it is stored and published."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from comsat.model.job import Job
from comsat.model.messages import JobState, Reset
from comsat.traffic.rules import Resource


@dataclass(slots=True)
class Unsaved:
    """The records that differ from their stored form. `store.changes` empties it."""

    vehicles: set[int] = field(default_factory=set)
    jobs: dict[str, None] = field(default_factory=dict)
    """In the order of their first change."""
    lanes: set[tuple[str, str]] = field(default_factory=set)
    """Those with a newer event."""
    learned: set[str] = field(default_factory=set)
    """The keys of estimates that have changed."""
    resources: dict[Resource, None] = field(default_factory=dict)
    """Those whose past claims have changed."""
    records: dict[str, bytes | None] = field(default_factory=dict)
    """What an upgrade or a change of site rewrites or deletes. The other parts overrule it."""

    def add_all(
        self, vehicles: Iterable[int], jobs: Iterable[str], resources: Iterable[Resource]
    ) -> None:
        """Have these stored whether or not they have changed."""
        self.vehicles.update(vehicles)
        self.jobs |= dict.fromkeys(jobs)
        self.resources |= dict.fromkeys(resources)

    def clear(self) -> None:
        """Empty each part in place, as the records' watchers hold on to them."""
        for part in (self.vehicles, self.jobs, self.lanes, self.learned, self.resources):
            part.clear()
        self.records.clear()


@dataclass(slots=True)
class News:
    """What has happened that is still to be published."""

    withdrawn: dict[int, int] = field(default_factory=dict)
    """For each vehicle, the first step that was taken back."""
    proposal: bool = False
    """Whether a withdrawal has been proposed or closed."""
    resets: list[Reset] = field(default_factory=list)
    statuses: list[JobState] = field(default_factory=list)
    jobs: list[Job] = field(default_factory=list)
    """Those that were submitted or updated."""

    def take_withdrawn(self) -> dict[int, int]:
        withdrawn, self.withdrawn = self.withdrawn, {}
        return withdrawn

    def take_proposal(self) -> bool:
        proposal, self.proposal = self.proposal, False
        return proposal

    def take_resets(self) -> list[Reset]:
        resets, self.resets = self.resets, []
        return resets

    def take_statuses(self) -> list[JobState]:
        statuses, self.statuses = self.statuses, []
        return statuses

    def take_jobs(self) -> tuple[Job, ...]:
        jobs, self.jobs = self.jobs, []
        return tuple(jobs)
