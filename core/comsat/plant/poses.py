"""Poses: the ways that a vehicle with a body can point at each node, and the moves between them."""

from typing import NamedTuple, final

from comsat.model._courses import Course, Courses, turn_between
from comsat.model.site import Lane, Site


class Manoeuvre(NamedTuple):
    """A drive along a `way` from one pose to another, with `turning` degrees that take time."""

    way: int
    origin: int
    target: int
    turning: float


@final
class Poses:
    """The poses and manoeuvres of a site, which all bodies share.

    A pose's number is a state of the kernel, and they follow the nodes' numbers. Manoeuvres are
    numbered on from the ways in the same manner.
    """

    def __init__(self, site: Site, ways: list[tuple[int, int, Lane]]) -> None:
        self._names = names = [node.id for node in site.nodes]
        self._courses = courses = Courses(site)
        self.course_of: list[Course] = [courses.of(names[u], names[v]) for u, v, _ in ways]
        """By way."""
        self.at: list[list[int]] = [[] for _ in names]
        """By node. The first is that of a vehicle which starts or is placed there."""
        self.all: list[tuple[int, float]] = []
        """The node and the heading of each pose."""
        self.manoeuvres: list[Manoeuvre] = []
        self._numbers: dict[tuple[int, float], int] = {}
        exits: list[list[int]] = [[] for _ in names]
        for way, (origin, _, _) in enumerate(ways):
            exits[origin].append(way)
        for node, name in enumerate(names):
            self._number(node, courses.first_heading(name))
        for pose, (node, heading) in enumerate(self.all, len(names)):  # it grows as they are found
            for way in exits[node]:
                course = self.course_of[way]
                target = self._number(ways[way][1], course.heading_after(heading))
                self.manoeuvres.append(Manoeuvre(way, pose, target, course.turning(heading)))

    def heading(self, pose: int) -> float:
        return self.all[pose - len(self.at)][1]

    def nearest(self, node: int, heading: float | None) -> int:
        """The pose at a node that is nearest to a heading. With none, that is the first."""
        if heading is None:
            return self.at[node][0]
        return min([(abs(turn_between(self.heading(p), heading)), p) for p in self.at[node]])[1]

    def after(self, pose: int, node: int) -> int:
        """The pose after the move from one to a node."""
        origin, heading = self.all[pose - len(self.at)]
        course = self._courses.of(self._names[origin], self._names[node])
        return self._numbers[node, course.heading_after(heading)]

    def _number(self, node: int, heading: float) -> int:
        if (node, heading) not in self._numbers:
            self._numbers[node, heading] = pose = len(self.at) + len(self.all)
            self.all.append((node, heading))
            self.at[node].append(pose)
        return self._numbers[node, heading]
