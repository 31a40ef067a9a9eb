"""A reusable buffer of spans of time, so that a search allocates nothing to look at a place."""

from typing import final

from librt.vecs import append, vec
from mypy_extensions import i64

from comsat.traffic.times import NEVER


@final
class Spans:
    """The first `count` of `begins` and `ends`: spans with their ends excluded, in order.

    Spans that overlap are merged. Those that only touch leave the moment between them free.
    """

    def __init__(self) -> None:
        self.count: i64 = 0
        self.begins = vec[i64]()
        self.ends = vec[i64]()

    def add(self, begin: i64, end: i64) -> None:
        if self.count == len(self.begins):
            self.begins, self.ends = append(self.begins, 0), append(self.ends, 0)
        begins, ends = self.begins, self.ends
        kept: i64 = 0
        for index in range(self.count):
            if begins[index] < end and begin < ends[index]:
                begin, end = min(begin, begins[index]), max(end, ends[index])
            else:
                begins[kept], ends[kept] = begins[index], ends[index]
                kept += 1
        self.count = kept + 1
        while kept and (begins[kept - 1] > begin or ends[kept - 1] > end):
            begins[kept], ends[kept] = begins[kept - 1], ends[kept - 1]
            kept -= 1
        begins[kept], ends[kept] = begin, end

    def first_outside(self, time: i64) -> i64:
        """The first moment from `time` on that is in no span."""
        for index in range(self.count):
            if self.begins[index] < time < self.ends[index]:
                return self.ends[index]
        return time

    def last_outside(self, time: i64) -> i64:
        """The last moment up to `time` that is in no span."""
        for index in range(self.count):
            if self.begins[index] < time < self.ends[index]:
                return self.begins[index]
        return time

    def gap_begin(self, index: i64) -> i64:
        """The begin of the free time before a span, or with `count` after the last."""
        return self.ends[index - 1] if index else -NEVER

    def gap_end(self, index: i64) -> i64:
        return self.begins[index] if index < self.count else NEVER
