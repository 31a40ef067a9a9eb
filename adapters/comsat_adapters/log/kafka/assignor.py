"""Sharing partitions among replicas: evenly by sites, and moving as few as that allows."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping

import msgspec
from aiokafka.cluster import ClusterMetadata
from aiokafka.coordinator.protocol import (
    ConsumerProtocolMemberAssignment,
    ConsumerProtocolMemberMetadata,
)


def share(
    partitions: Collection[int], sites: Counter[int], held: Mapping[str, Collection[int]]
) -> dict[str, list[int]]:
    """Gives each member its partitions.

    `sites` counts each partition's sites, and `held` is what each member had before.
    """
    shares: dict[str, list[int]] = {member: [] for member in sorted(held)}

    def load(member: str) -> tuple[int, int]:
        return sum(sites[partition] for partition in shares[member]), len(shares[member])

    holders = {partition: member for member in shares for partition in held[member]}
    for partition in sorted(partitions, key=lambda p: (p not in holders, -sites[p], p)):
        shares[holders.get(partition) or min(shares, key=load)].append(partition)
    while True:
        idlest = min(shares, key=load)
        # A move lowers the sum of the squared loads by twice its gain, so this ends.
        gain, member, partition = max(
            (sites[p] * (load(member)[0] - load(idlest)[0] - sites[p]), member, p)
            for member in shares
            for p in shares[member]
        )
        if gain <= 0:
            return shares
        shares[member].remove(partition)
        shares[idlest].append(partition)


class SiteAssignor:
    """`share` in the form that aiokafka asks for. Its own assignors count empty partitions too."""

    name = "comsat-sites"

    def __init__(self, topic: str, sites: Counter[int]) -> None:
        self._topic = topic
        self._sites = sites
        self._held: list[int] = []

    def metadata(self, topics: Iterable[str]) -> ConsumerProtocolMemberMetadata:
        return ConsumerProtocolMemberMetadata(0, list(topics), msgspec.json.encode(self._held))

    def assign(
        self, cluster: ClusterMetadata, members: Mapping[str, ConsumerProtocolMemberMetadata]
    ) -> dict[str, ConsumerProtocolMemberAssignment]:
        held = {name: msgspec.json.decode(told.user_data) for name, told in members.items()}
        partitions = cluster.partitions_for_topic(self._topic)
        shares = share(partitions, self._sites, held) if partitions else {name: [] for name in held}
        return {
            name: ConsumerProtocolMemberAssignment(0, [(self._topic, sorted(numbers))], b"")
            for name, numbers in shares.items()
        }

    def on_assignment(self, assignment: ConsumerProtocolMemberAssignment) -> None:
        self._held = [partition.partition for partition in assignment.partitions()]
