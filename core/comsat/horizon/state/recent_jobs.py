"""Where the last jobs began, which tells idle vehicles where the next are likely to."""

from comsat.horizon.state.record import Record

_KEPT = 48  # enough to cover a floor, and few enough to follow a change within minutes


class RecentJobs(Record, frozen=True):
    """The last jobs that could begin at once."""

    recent: tuple[tuple[int, str], ...] = ()
    """When each came, and the node of its first task."""

    def note(self, time: int, node: str) -> None:
        self._change(recent=(*self.recent, (time, node))[-_KEPT:])
