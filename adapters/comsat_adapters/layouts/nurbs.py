"""The course of a NURBS curve, as LIF and VDA 5050 give an edge's trajectory."""

import math
from collections.abc import Sequence
from itertools import pairwise

from msgspec import Struct

_MAX_DEGREE = 10
_CHORDS_PER_SPAN = 32  # a quarter circle comes out a ten-thousandth short


def length_of(course: Sequence[tuple[float, float]]) -> float:
    return sum(math.dist(a, b) for a, b in pairwise(course))


def bezier(points: Sequence[tuple[float, float]]) -> list[tuple[float, float]]:
    """The course of the Bézier curve with these control points, its ends among them."""
    knots = (0.0,) * len(points) + (1.0,) * len(points)
    return Trajectory(knots, tuple(ControlPoint(*p) for p in points), len(points) - 1).course()


class ControlPoint(Struct):
    x: float
    y: float
    weight: float = 1.0


class Trajectory(Struct, rename="camel"):
    knot_vector: tuple[float, ...] = ()
    control_points: tuple[ControlPoint, ...] = ()
    degree: int = 1

    def course(self) -> list[tuple[float, float]]:
        """Points along the curve from start to end; none if it is malformed."""
        knots, count = self.knot_vector, len(self.control_points)
        if not (
            1 <= self.degree <= _MAX_DEGREE
            and len(knots) == count + self.degree + 1
            and all(low <= high for low, high in pairwise(knots))
            and all(point.weight > 1e-9 for point in self.control_points)
        ):
            return []
        weighted = [(p.x * p.weight, p.y * p.weight, p.weight) for p in self.control_points]
        return [
            self._at(weighted, span, knots[span] + (knots[span + 1] - knots[span]) * share)
            for span in range(self.degree, count)
            if knots[span] < knots[span + 1]
            for share in (step / _CHORDS_PER_SPAN for step in range(_CHORDS_PER_SPAN + 1))
        ]

    def _at(
        self, weighted: Sequence[Sequence[float]], span: int, parameter: float
    ) -> tuple[float, float]:
        """De Boor's algorithm, in homogeneous coordinates."""
        points = weighted[span - self.degree : span + 1]
        while (left := len(points) - 1) > 0:
            blended = []
            for index, (first, second) in enumerate(pairwise(points), span + 1):
                low, high = self.knot_vector[index - left], self.knot_vector[index]
                share = min((parameter - low) / (high - low), 1)
                blended.append(
                    [a * (1 - share) + b * share for a, b in zip(first, second, strict=True)]
                )
            points = blended
        x, y, weight = points[0]
        return x / weight, y / weight
