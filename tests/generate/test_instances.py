import networkx as nx
import pytest

from comsat.model.errors import InvalidInputError
from comsat.offline.solve import solve
from comsat_adapters.formats import load_instance
from comsat_adapters.generate import dump_instance, generate_instance


@pytest.mark.parametrize(
    ("nodes", "reduction", "lanes"),
    [(15, 0, 22), (15, 25, 19), (15, 50, 16), (25, 25, 34), (35, 50, 40), (23, 100, 22)],
)
def test_edge_reduction_thins_the_grid_and_leaves_it_connected(nodes, reduction, lanes):
    site = generate_instance(nodes, 3, 5, reduction, 40, seed=1).site
    graph = nx.Graph((lane.source, lane.target) for lane in site.lanes)
    assert (len(graph), len(site.lanes)) == (nodes, lanes)
    assert nx.is_connected(graph)


@pytest.mark.parametrize("seed", range(5))
def test_the_authors_json_reads_back_as_the_same_problem(tmp_path, seed):
    made = generate_instance(25, 4, 7, 25, 60, seed)
    path = tmp_path / "instance.json"
    path.write_text(dump_instance(made))
    read = load_instance(path)

    def roads(site):
        return {(u, v, lane.length, lane.capacity) for u, v, lane in site.directions()}

    def work(job):
        timing = [(task.node, task.service, task.earliest, task.latest) for task in job.tasks]
        return job.id, job.eligible, job.predecessors(), timing

    assert (len(read.site.vehicles), len(read.jobs), read.horizon) == (4, 7, 60)
    assert read.site.vehicles == made.site.vehicles
    assert {n.id for n in read.site.nodes if n.hub} == {n.id for n in made.site.nodes if n.hub}
    assert roads(read.site) == roads(made.site)
    assert list(map(work, read.jobs)) == list(map(work, made.jobs))


def test_instances_are_a_mix_of_feasible_and_infeasible():
    verdicts = [
        solve(generate_instance(15, 3, 5, 25, horizon, seed), first=True).status
        for horizon in (30, 60)
        for seed in range(10)
    ]
    assert min(verdicts.count("feasible"), verdicts.count("infeasible")) >= 4


def test_a_parameter_out_of_range_is_named():
    with pytest.raises(InvalidInputError, match="`edge_reduction` is 101"):
        generate_instance(15, 3, 5, 101, 20, seed=1)
