"""Which of a site's gateways drives after a rebalance."""

from itertools import permutations

import pytest
from aiokafka import TopicPartition

from comsat_adapters.log.kafka.turns import TurnAssignor

HOME = TopicPartition("comsat.gateway", 0)


@pytest.mark.parametrize(("first", "second", "third"), list(permutations("abc")))
def test_neither_a_newcomer_nor_one_that_was_frozen_takes_the_turn_away(first, second, third):
    assignors = {name: TurnAssignor(HOME) for name in "abc"}

    def rebalance(*names):
        members = {name: assignors[name].metadata([HOME.topic]) for name in sorted(names)}
        shares = assignors[names[0]].assign(None, members)
        for name, share in shares.items():
            assignors[name].on_assignment(share)
        return {name: share.partitions() for name, share in shares.items() if share.partitions()}

    assert rebalance(first) == {first: [HOME]}
    assert rebalance(second, first) == {first: [HOME]}
    assert rebalance(second) == {second: [HOME]}
    assert rebalance(first, second, third) == {second: [HOME]}
