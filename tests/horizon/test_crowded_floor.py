"""Many vehicles on a small grid, where each new job has others step aside."""

from itertools import product
from random import Random

import pytest

from tests.horizon.floor import Floor, plant

COLUMNS, ROWS, VEHICLES = 4, 3, 8


def grid():
    lanes = [f"n{x}{y}-n{x + 1}{y}:10" for x, y in product(range(COLUMNS - 1), range(ROWS))]
    lanes += [f"n{x}{y}-n{x}{y + 1}:10" for x, y in product(range(COLUMNS), range(ROWS - 1))]
    lanes += [f"P{v}-n{v % COLUMNS}{2 * (v // COLUMNS)}:10" for v in range(VEHICLES)]
    vehicles = " ".join(f"R{v}@P{v}" for v in range(VEHICLES))
    return plant(" ".join(lanes), vehicles, clearance=10, commit_lead=1)


def crowded_shift(seed, service=0):
    """Jobs that all end at one of two nodes, so vehicles set off to rest from there in turn."""
    random, floor = Random(seed), Floor(grid())
    for number in range(16):
        pick = f"n{random.randrange(COLUMNS)}{random.randrange(ROWS)}"
        drop = random.choice(("n11", "n21"))
        floor.until(10 * number).submit(f"j{number}", f"{pick}:{service} {drop}:{service}")
    return floor.finish()


@pytest.mark.parametrize("seed", range(12))
def test_vehicles_that_give_way_one_after_another_never_meet(seed):
    floor = crowded_shift(seed)
    floor.audit()
    assert {state.status for state in floor.status.values()} == {"done"}
