"""Vehicles that rest in the way are moved, however many, and a task needs no needless drive."""

from collections import deque
from random import Random

import pytest

from tests.horizon.floor import Floor, plant
from tests.support import bodies


def loop(nodes, sign=">"):
    return " ".join(f"N{n}{sign}N{(n + 1) % nodes}:3" for n in range(nodes))


def row(first, last):
    return " ".join(f"N{n}-N{n + 1}:3" for n in range(first, last))


def nodes(numbers):
    return " ".join(f"N{n}" for n in numbers)


def fleet(sign, numbers, battery=""):
    return " ".join(f"R{n}{sign}N{n}{battery}" for n in numbers)


def serve(site, tasks, **terms):
    floor = Floor(site)
    floor.submit("a", tasks, **terms)
    floor.finish().audit()
    assert floor.status["a"].status == "done"
    return floor


@pytest.mark.parametrize("count", [6, 11, 12])
@pytest.mark.parametrize("sign", "^@")
def test_the_vehicles_that_rest_on_a_one_way_loop_move_up(count, sign):
    chargers = nodes(range(count)) if sign == "^" else ""
    floor = serve(plant(loop(12), fleet(sign, range(count)), chargers=chargers), "N11:10 N6:10")
    assert floor.start_of("a", "t2") < 90


def test_bodies_that_cover_several_nodes_move_up_too():
    side = [(n, 0) for n in range(8)] + [(8, n) for n in range(8)]
    square = [*side, *((8 - x, 8 - y) for x, y in side)]
    places = " ".join(f"N{n}:{x},{y}" for n, (x, y) in enumerate(square))
    lanes = " ".join(f"N{n}>N{(n + 1) % 32}" for n in range(32))
    serve(bodies.site(places, lanes, fleet("@", (2, 5, 10, 13, 18, 21))), "N28:5 N12:5")


def test_a_queue_moves_in_time_for_a_deadline_and_waits_for_a_window():
    site = plant(loop(12), fleet("@", range(1, 8)))
    floor = serve(site, "N0:10 N6:10:200-210", if_late="reject")
    assert 200 <= floor.start_of("a", "t2") <= 210


def test_a_full_dead_end_backs_out_for_the_last_in_it_and_returns_in_order():
    site = plant(f"{row(0, 8)} N0-A:3 A-B:3 {row(10, 18)} N0-N10:3", fleet("@", range(1, 9)))
    serve(site, "B:5 N8:5", eligible=["R8"])


def test_a_queue_with_small_batteries_charges_before_it_is_pushed():
    floor = Floor(plant(loop(12), fleet("@", range(6), ":40:1")))
    for vehicle in ("R1", "R3"):
        floor.send("vehicle.reported", vehicle=vehicle, charge=0.2)
    floor.submit("a", "N8:5", eligible=["R0"])
    floor.finish().audit()
    assert floor.forecast["R1"][0].depart >= 28


def test_a_job_goes_to_the_only_vehicle_that_can_get_there():
    spurs = " ".join(f"N0-S{n}:3" for n in range(4))
    site = plant(
        f"{spurs} N0-N1:3 N1-N2:3 N2-F:90",
        "A@S0 B@S1 C@S2 D@S3 Fixed@N1 Far@F",
        only={"N0": "A B C D", "N2": "A B C D Far"},
    )
    assert serve(site, "N2:5").status["a"].vehicle == "Far"


def test_jobs_keep_coming_on_a_crowded_loop():
    floor, random = (
        Floor(plant(loop(12), fleet("^", range(7)), chargers=nodes(range(9)))),
        Random(1),
    )
    for number in range(8):
        floor.until(20 * number).submit(f"j{number}", f"N{random.randrange(12)}:5 N10:5")
    floor.finish().audit()
    assert max(floor.start_of(f"j{n}", "t2") - 20 * n for n in range(8)) < 150


def test_a_job_that_no_order_of_moves_can_do_stays_pending():
    floor = Floor(plant(row(0, 4), "R0@N0 R2@N2"))
    state = floor.submit("a", "N4:5", eligible=["R0"])
    assert (state.status, state.reason) == ("pending", "conflict")
    assert not floor.finish().committed


@pytest.mark.parametrize("seed", range(30))
def test_a_job_is_done_if_exhaustive_search_finds_moves_for_it(seed):
    random = Random(seed)
    size = random.randint(5, 8)
    ring = random.choice((1, random.randint(3, size), size))
    ways = {(n, (n + 1) % ring): ">" for n in range(ring) if ring > 1}
    ways |= {(random.choice((n - 1, random.randrange(n))), n): "-" for n in range(ring, size)}
    depots, goal = tuple(random.sample(range(size), random.randint(2, 4))), random.randrange(size)
    lanes = " ".join(f"N{u}{sign}N{v}:3" for (u, v), sign in ways.items())
    floor = Floor(plant(lanes, fleet("@", depots)), z3=False)
    floor.submit("a", f"N{goal}:5", eligible=[f"R{depots[0]}"])
    arcs = [*ways, *((v, u) for (u, v), sign in ways.items() if sign == "-")]
    assert floor.finish().status["a"].status == "done" or not can_visit(arcs, depots, goal)


def can_visit(arcs, depots, goal):
    """Whether single moves take the first vehicle to the goal, and all back to their depots."""
    start = depots, depots[0] == goal
    seen, frontier = {start}, deque([start])
    while frontier:
        places, was_there = frontier.popleft()
        for u, v in arcs:
            if u in places and v not in places:
                moved = tuple(v if place == u else place for place in places)
                if (state := (moved, was_there or moved[0] == goal)) not in seen:
                    seen.add(state)
                    frontier.append(state)
    return (depots, True) in seen


@pytest.fixture
def homebound():
    """A vehicle that is ordered to N5, where it arrives at 76, and a job there."""
    lanes = " ".join(f"N{n}-N{n + 1}:10" for n in range(8))
    floor = Floor(plant(lanes, "R1@N0", prefer="distance"))
    floor.submit("a", "N6:5")
    floor.until(62).submit("b", "N5:5 N3:5")
    return floor


def test_a_job_is_served_on_arrival_where_its_vehicle_is_already_ordered_to(homebound):
    homebound.finish().audit()
    assert homebound.start_of("b", "t1") == 76
    assert homebound.path("R1") == "N1 N2 N3 N4 N5 N6 N5 N5 N4 N3 N2 N1 N0"


@pytest.mark.parametrize("time", [63, 70, 75.5])
@pytest.mark.parametrize("trouble", ["delay", "stop", "outage", "cancel"])
def test_such_a_job_outlasts_trouble_before_it_begins(homebound, time, trouble):
    homebound.submit("c", "N1:5")
    homebound.until(time)
    if trouble == "delay":
        homebound.send("vehicle.reported", vehicle="R1", delay=30)
    elif trouble == "stop":
        homebound.send("vehicle.stopped", vehicle="R1", seq=7, begun=7)
        homebound.until(120).send("vehicle.resumed", vehicle="R1")
    elif trouble == "outage":
        homebound.now, homebound.disturbed = 120, True
        homebound.restart()
    else:
        homebound.send("job.cancelled", job="c")
    homebound.finish().audit()
    assert homebound.status["b"].status == "done"


@pytest.mark.parametrize("opens", [76, 76.5, 80, 200])
def test_no_vehicle_is_planned_to_wait_there_for_a_window(homebound, opens):
    """The scheduler's own check excuses a wait after a committed arrival. The audit does not."""
    homebound.send("job.cancelled", job="b")
    homebound.submit("c", f"N5:5:{opens}-300")
    homebound.finish().audit()
    assert (homebound.start_of("c", "t1") == 76) == (opens == 76)


@pytest.mark.parametrize(("due", "waits"), [(83, True), (300, False)])
def test_after_a_cancel_it_waits_there_only_to_keep_a_promise(homebound, due, waits):
    homebound.send("job.cancelled", job="b")
    for name, tasks in (("first", "N5:5"), ("second", f"N5:5:80-{due}")):
        homebound.submit(name, tasks)
    assert [homebound.start_of(name, "t1") for name in ("first", "second")] == [76, 81]
    homebound.send("job.cancelled", job="first")
    homebound.disturbed = waits
    homebound.finish().audit()
    assert not homebound.status["second"].late
    assert (homebound.start_of("second", "t1") == 81) == waits
