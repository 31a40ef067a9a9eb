"""Jobs from a table of transports an hour."""

import heapq
from collections.abc import Iterator, Sequence
from itertools import count
from random import Random

from comsat.model.events import JobSubmitted
from comsat.model.job import Job, Task
from comsat_adapters.formats.flows import Flow

BLOCK = 100
"""So many jobs come in exactly the time and the mix that the rates say."""


def flow_jobs(
    flows: Sequence[Flow], seed: int, *, start: float = 0.0, prefix: str = ""
) -> Iterator[JobSubmitted]:
    """An endless stream, at random moments and in a random order within each `BLOCK`.

    So a run has the bursts of a Poisson stream, but no seed gets less work than another.
    """
    random, numbers = Random(f"flows {seed}"), count(1)
    seconds = 3600 * BLOCK / sum(flow.per_hour for flow in flows)
    turns = [(random.random() / flow.per_hour, index) for index, flow in enumerate(flows)]
    heapq.heapify(turns)
    for block in count():
        drawn = []
        for _ in range(BLOCK):
            due, index = turns[0]
            heapq.heapreplace(turns, (due + 1 / flows[index].per_hour, index))
            drawn.append((round(start + (block + random.random()) * seconds, 3), index))
        for time, index in sorted(drawn):
            flow, name = flows[index], f"{prefix}job{next(numbers)}"
            tasks = Task("pick", flow.source, flow.service), Task("drop", flow.target, flow.service)
            yield JobSubmitted(name, time, Job(name, tasks, flow.eligible, flow.priority))
