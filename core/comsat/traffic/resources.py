"""Resources: what vehicles claim as they stand and drive, and which claims must keep apart."""

from typing import final

from mypy_extensions import i64, mypyc_attr


@final
@mypyc_attr(acyclic=True)
class Rival:
    """A resource whose claims a claim must keep apart from, whichever of two goes first.

    The second enters `gap` after the first has left. If they are `following`, it enters `gap` after
    the first has entered, and leaves no sooner than that one does.
    """

    def __init__(self, resource: i64, gap: i64, following: bool = False) -> None:
        self.resource = resource
        self.gap = gap
        self.following = following

    def behind(self, enter: i64, leave: i64, duration: i64) -> i64:
        """The earliest begin of a claim of this duration that goes after one with these times."""
        if self.following:
            return max(enter + self.gap, leave - duration)
        return leave + self.gap

    def ahead(self, enter: i64, leave: i64, duration: i64) -> i64:
        """The latest begin of such a claim that goes first."""
        if self.following:
            return min(enter - self.gap, leave - duration)
        return enter - self.gap - duration


@final
class Resources:
    """The resources of one site, numbered from 0, as vehicles of one size claim them."""

    def __init__(
        self,
        standing: list[list[int]],
        driving: list[list[int]],
        rivals: list[list[Rival]],
        room: list[int],
    ) -> None:
        self.standing = standing
        """By state, those that a vehicle claims while it stands there."""
        self.driving = driving
        """By manoeuvre, those that it claims while it drives there."""
        self.rivals = rivals
        """By resource. Rivalry is mutual, and only what is driven on can be `following`."""
        self.room = room
        """By resource, the most vehicles that can ever have it at once."""
