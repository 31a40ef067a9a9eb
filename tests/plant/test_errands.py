"""The task orders of a job, against trying them all."""

from itertools import permutations

from comsat.plant.errands import errand_through, errands_of
from comsat.plant.jobs import TransportOrder
from comsat.plant.network import network_of
from comsat.plant.places import Places
from tests.support.instances import random_instance


def test_no_task_order_beats_all_the_errands_of_a_job():
    for instance in map(random_instance, range(150)):
        network = network_of(Places(instance.site))
        for order in (TransportOrder.of(each, network) for each in instance.jobs):
            errands, exhaustive = errands_of(order, network)
            assert exhaustive
            for stops in permutations(order.stops) if not any(order.after) else [order.stops]:
                if errand := errand_through(stops, network):
                    same_ends = (
                        e for e in errands if (e.first, e.last) == (errand.first, errand.last)
                    )
                    assert any(other.dominates(errand) for other in same_ends)
