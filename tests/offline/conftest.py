import pytest

from comsat.offline.annealing import Annealing
from comsat.offline.warm_start import WarmStart
from comsat.solver import loop


@pytest.fixture(params=["warm", "cold"])
def warm_or_cold(request, monkeypatch):
    """Cold, the quick searches find nothing, so that Z3 must do it all."""
    if request.param == "cold":
        for owner, name in ((WarmStart, "advance"), (Annealing, "propose"), (loop, "time_quickly")):
            monkeypatch.setattr(owner, name, lambda *_, **__: None)
