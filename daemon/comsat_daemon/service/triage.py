"""Finding the event that makes the solver fail, if an event is the cause."""

STRIKES = 2
"""One failure may be chance, such as a worker that somebody killed."""


class Triage:
    """Chooses the size of the next batch after a failure, and when to set an event aside.

    After a batch fails, a step with no events is tried, then its events one at a time. An event is
    set aside only when it has failed alone `STRIKES` times, with steps in between that worked
    without it. If those fail too, the site is at fault and no event is lost.
    """

    def __init__(self, batch_size: int) -> None:
        self._batch_size = batch_size
        self._suspects = 0
        self._strikes = 0
        self._is_probing = False

    @property
    def limit(self) -> int:
        """How many events the next step may take."""
        if self._is_probing:
            return 0
        return 1 if self._suspects else self._batch_size

    @property
    def sets_aside(self) -> bool:
        """Whether the next step's one event is to be dead-lettered."""
        return self._strikes >= STRIKES

    def succeeded(self, events: int) -> None:
        self._is_probing = False
        if events:
            self._suspects = max(0, self._suspects - 1)
            self._strikes = 0

    def failed(self, events: int) -> None:
        self._is_probing = events > 0
        if not events:
            # Next come the waiting events, all together: one of them may be the cure.
            self._suspects = self._strikes = 0
        elif self._suspects:
            self._strikes += 1
        else:
            self._suspects = events
