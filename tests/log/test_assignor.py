from collections import Counter

from hypothesis import given, settings
from hypothesis import strategies as st

from comsat_adapters.log.kafka.assignor import share


def loads(shares, sites):
    return sorted(sum(sites[partition] for partition in held) for held in shares.values())


def test_a_newcomer_takes_no_site_unless_that_evens_the_load():
    assert share(range(3), Counter([1]), {"new": [], "old": [0, 1, 2]})["new"] == []


def test_sites_count_and_empty_partitions_do_not():
    sites = Counter([0, 0, 3, 3])
    assert loads(share(range(6), sites, {"a": range(6), "b": [], "c": []}), sites) == [0, 2, 2]


@settings(derandomize=True, deadline=None)
@given(
    homes=st.lists(st.integers(0, 7), max_size=30),
    held=st.dictionaries(st.sampled_from("abcde"), st.lists(st.integers(0, 9)), min_size=1),
)
def test_each_partition_has_one_owner_and_a_fair_share_is_left_alone(homes, held):
    sites = Counter(homes)
    shares = share(range(8), sites, held)
    assert shares.keys() == held.keys()
    assert sorted(partition for own in shares.values() for partition in own) == list(range(8))
    lightest, *_, heaviest = loads(shares, sites) * 2
    assert heaviest - lightest <= max(sites.values(), default=0)
    again = share(range(8), sites, shares)
    assert {name: set(own) for name, own in again.items()} == {
        name: set(own) for name, own in shares.items()
    }
