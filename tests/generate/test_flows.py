from collections import Counter
from itertools import islice

import pytest

from comsat_adapters.formats.flows import Flow
from comsat_adapters.generate.flows import flow_jobs


def test_every_seed_gives_the_tables_rates_in_an_order_of_its_own():
    flows = [Flow("A", "B", 60, 5), Flow("C", "D", 30), Flow("E", "F", 10)]
    streams = [list(islice(flow_jobs(flows, seed, start=50), 200)) for seed in (1, 2, 1)]
    assert streams[0] == streams[2] != streams[1]
    for events in streams:
        origins = Counter(event.data.tasks[0].node for event in events)
        assert origins == pytest.approx({"A": 120, "C": 60, "E": 20}, abs=1)
        times = [event.time for event in events]
        assert times == sorted(times) and 50 <= times[0] < 7000 < times[-1] <= 7250
