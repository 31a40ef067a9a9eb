"""One vehicle's time, booked by activity from its first moment to its last."""

import math
from collections import deque
from dataclasses import dataclass
from typing import get_args

from comsat_daemon.report.figures import Activity, Stretch


@dataclass
class _Pause:
    activity: Activity
    start: float
    end: float


class Timesheet:
    """Books time up to `now`. Pauses are known ahead of that, and interrupt any activity.

    Attributes:
        seconds: The time in the stretch, by activity.
    """

    def __init__(self, stretch: Stretch) -> None:
        self.now = 0.0
        self.seconds: dict[Activity, float] = dict.fromkeys(get_args(Activity), 0.0)
        self._stretch = stretch
        self._pauses: deque[_Pause] = deque()

    def pause(self, activity: Activity, start: float, seconds: float = math.inf) -> None:
        """Adds a pause, which with no `seconds` lasts until `resume`.

        A timed pause begins when the one before it ends, and a lasting one cuts that short. During
        a lasting pause, no other counts.
        """
        if self._pauses:
            last = self._pauses[-1]
            if math.isinf(last.end):
                return
            if math.isinf(seconds):
                last.end = max(min(last.end, start), last.start)
            start = max(start, last.end)
        self._pauses.append(_Pause(activity, start, start + seconds))

    def resume(self, time: float, *activities: Activity) -> None:
        """Ends a lasting pause of one of these kinds."""
        if self._pauses and (last := self._pauses[-1]).activity in activities:
            last.end = min(last.end, max(time, last.start))

    def after(self, start: float, seconds: float) -> float:
        """When something is over that begins at `start` and takes `seconds` between pauses."""
        for pause in self._pauses:
            if pause.end > start:
                if pause.start > start and pause.start >= start + seconds:
                    break
                seconds -= max(pause.start - start, 0)
                start = pause.end
        return start + seconds

    def spend(self, activity: Activity, until: float) -> float:
        """Books the time up to `until`, and gives the seconds of it that were not paused."""
        spent = 0.0
        while self._pauses and (pause := self._pauses[0]).start < until:
            spent += self._book(activity, pause.start)
            self._book(pause.activity, min(pause.end, until))
            if pause.end > until:
                break
            self._pauses.popleft()
        return spent + self._book(activity, until)

    def _book(self, activity: Activity, until: float) -> float:
        if (seconds := until - self.now) <= 0:
            return 0.0
        self.seconds[activity] += self._stretch.overlap(self.now, until)
        self.now = until
        return seconds
