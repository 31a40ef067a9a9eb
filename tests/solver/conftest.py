import pytest

from comsat.solver import loop
from comsat.solver.annealing import Annealing
from comsat.solver.warm_start import WarmStart


@pytest.fixture(params=["warm", "cold"])
def warm_or_cold(request, monkeypatch):
    """Cold, the quick searches find nothing, so that Z3 must do it all."""
    if request.param == "cold":
        for owner, name in ((WarmStart, "advance"), (Annealing, "propose"), (loop, "time_quickly")):
            monkeypatch.setattr(owner, name, lambda *_, **__: None)
