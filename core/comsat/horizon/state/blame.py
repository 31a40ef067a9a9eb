"""What has cost a job its time, so that a late one can name its main cause."""

from __future__ import annotations

from msgspec import Struct
from msgspec.structs import replace

from comsat.model.messages import Reason


class Cause(Struct, frozen=True, array_like=True):
    """A `reason`, the words that follow "because", and the slack that it has cost."""

    reason: Reason
    words: str
    cost: int = 0


class Blame(Struct, frozen=True, omit_defaults=True):
    """The `causes`, one for each reason, that had left a job with `slack` when it was last planned.

    The `suspect` has kept it waiting since, at a cost that its next plan will show.
    """

    causes: tuple[Cause, ...] = ()
    slack: int = 0
    suspect: Cause | None = None

    @property
    def main(self) -> Cause | None:
        """The cause that has cost most, and of equals the first."""
        return max(self.causes, key=lambda cause: cause.cost, default=self.suspect)

    def suspecting(self, cause: Cause) -> Blame:
        """Any job that waits long enough misses its window, so that clears no other suspect."""
        return self if self.suspect and cause.reason == "window" else replace(self, suspect=cause)

    def with_slack(self, slack: int, cause: Cause) -> Blame:
        """Charge a loss to the suspect, or else to `cause`. A gain is shared by all causes."""
        loss, causes = self.slack - slack, {own.reason: own for own in self.causes}
        cause = self.suspect or cause
        if loss > 0 or (slack < 0 and not causes):
            old = causes.get(cause.reason, cause)
            words = cause.words if loss > old.cost else old.words
            causes[cause.reason] = Cause(cause.reason, words, old.cost + max(loss, 1))
        elif total := sum(own.cost for own in self.causes):
            left = max(total + loss, slack < 0)
            shares = (replace(own, cost=-(-own.cost * left // total)) for own in self.causes)
            causes = {own.reason: own for own in shares if own.cost}
        return Blame(tuple(causes.values()), slack)
