from comsat.check import check_plan
from comsat.model.instance import Instance
from comsat.offline.solve import solve
from comsat_adapters import load_jobs
from comsat_adapters.layouts import Options, import_layout
from tests.support.commands import EXAMPLES

LAYOUTS = EXAMPLES / "layouts"


def test_the_example_jobs_can_be_planned_on_the_example_layout():
    options = Options(vehicles=3, speed=1.5, range=2000, charge_rate=5, length=1.6, width=0.9)
    site, warnings = import_layout(LAYOUTS / "workshop.lif.json", options)
    assert warnings == ["height limits are not kept: 'S2-N2'"]
    assert [vehicle.depot for vehicle in site.vehicles] == ["Bay1", "Bay2", "Bay3"]
    instance = Instance(site, load_jobs(LAYOUTS / "workshop-jobs.csv", site))
    solution = solve(instance, first=True)
    assert solution.status == "feasible"
    assert check_plan(instance, solution.vehicles) == []
