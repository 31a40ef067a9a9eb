from statistics import fmean

import networkx as nx
import pytest
from msgspec.structs import replace

from comsat.model.errors import InvalidInputError
from comsat.model.site import Lane, Node, Site, Vehicle
from comsat_adapters.generate import generate_jobs, generate_site
from comsat_adapters.generate.roads import Roads

PLANT = generate_site(8, seed=1)


def site_of(lanes, *vehicles):
    names = sorted({end for lane in lanes for end in (lane.source, lane.target)})
    return Site(id="test", nodes=tuple(map(Node, names)), lanes=tuple(lanes), vehicles=vehicles)


def ring(name, size):
    return [Lane(f"{name}{n}", f"{name}{(n + 1) % size}", 10, one_way=True) for n in range(size)]


SITES = {
    "plant": PLANT,
    "one-way rings, one leading into the other, and a trap": site_of(
        [
            *ring("a", 9),
            *ring("b", 7),
            Lane("a3", "b0", 5, one_way=True),
            Lane("a5", "trap", 5, one_way=True),
        ],
        Vehicle("v1", "a0", 500, 5, "tugger"),
        Vehicle("v2", "b1", 500, 5, "lifter"),
        Vehicle("trapped", "trap", 500, 5, "crane"),
    ),
    "a corridor far longer than the range": site_of(
        [Lane(f"n{n}", f"n{n + 1}", 10) for n in range(200)], Vehicle("v", "n100", 150, 5, None, 20)
    ),
    "two nodes": site_of([Lane("home", "out", 10)], Vehicle("v", "home", 100, 5)),
}


@pytest.mark.parametrize("site", SITES.values(), ids=SITES)
def test_some_vehicle_could_do_each_job_on_time_on_one_charge(site):
    graph = nx.DiGraph((u, v, {"weight": lane.length}) for u, v, lane in site.directions())
    metres = nx.floyd_warshall(graph)

    def can_do(vehicle, event):
        pick, drop = event.data.tasks
        out = metres[vehicle.depot][pick.node] + metres[pick.node][drop.node]
        return (
            event.data.admits(vehicle)
            and out + metres[drop.node][vehicle.depot] <= vehicle.range - vehicle.reserve
            and event.time + out / site.speed + pick.service <= drop.latest
        )

    events = generate_jobs(site, 100, seed=3, start=1000)
    assert len({event.id for event in events}) == 100
    assert events[0].time == 1000
    assert all(any(can_do(vehicle, event) for vehicle in site.vehicles) for event in events)


def test_a_longer_stream_begins_with_the_shorter_and_keeps_its_pace_and_slack():
    events = generate_jobs(PLANT, 4000, seed=1)
    first, last = events[:1000], events[-1000:]

    def slack(part):
        return fmean(event.data.tasks[1].latest - event.time for event in part)

    assert generate_jobs(PLANT, 1000, seed=1) == first
    assert last[-1].time - last[0].time == pytest.approx(first[-1].time, rel=0.15)
    assert slack(last) == pytest.approx(slack(first), rel=0.05)


def test_twice_the_load_brings_the_same_work_in_half_the_time():
    easy, busy = (generate_jobs(PLANT, 200, seed=1, load=load) for load in (0.4, 0.8))
    assert busy[-1].time == pytest.approx(easy[-1].time / 2, abs=0.1)


def test_a_large_site_takes_few_searches(monkeypatch):
    searches = []
    search = nx.single_source_dijkstra_path_length
    monkeypatch.setattr(
        nx,
        "single_source_dijkstra_path_length",
        lambda *arguments: searches.append(arguments) or search(*arguments),
    )
    assert len(generate_jobs(generate_site(1000, seed=1), 1000, seed=1)) == 1000
    assert 0 < len(searches) <= 20


def test_a_site_where_nothing_can_be_delivered_is_refused():
    site = site_of([Lane("home", "out", 100)], Vehicle("v", "home", 50, 5))
    with pytest.raises(InvalidInputError, match="no jobs can be made up"):
        generate_jobs(site, 1, seed=1)


def test_jobs_for_a_mixed_fleet_keep_to_what_their_type_can_reach_and_off_places_to_rest():
    site = generate_site(20, seed=1, chargers=3, mixed=True)
    areas = {v.type: Roads(site, v).area_of[v.origin] for v in site.vehicles[:2]}
    jobs = [event.data for event in generate_jobs(site, 500, seed=1)]
    for job in jobs:
        nodes = {task.node for task in job.tasks}
        assert any(nodes <= areas[kind] for kind in job.eligible or areas)
        assert all(node.startswith("st") for node in nodes)
    assert {job.eligible for job in jobs} == {None, ("tugger",), ("lifter",)}


def test_a_slow_fleet_gets_its_jobs_more_slowly():
    slow = replace(PLANT, vehicles=tuple(replace(v, speed=0.5) for v in PLANT.vehicles))
    assert generate_jobs(slow, 50, seed=1) == generate_jobs(replace(PLANT, speed=0.5), 50, seed=1)


def test_without_deadlines_the_same_jobs_come_with_no_windows():
    due, free = (generate_jobs(PLANT, 50, seed=1, deadlines=each) for each in (True, False))
    assert [event.time for event in free] == [event.time for event in due]
    assert [event.data.tasks for event in free] == [
        tuple(replace(task, earliest=None, latest=None) for task in event.data.tasks)
        for event in due
    ]
