"""Choosing the one member of a consumer group whose turn it is."""

from collections.abc import Iterable, Mapping

import msgspec
from aiokafka import TopicPartition
from aiokafka.cluster import ClusterMetadata
from aiokafka.coordinator.protocol import (
    ConsumerProtocolMemberAssignment,
    ConsumerProtocolMemberMetadata,
)


class TurnAssignor:
    """Leaves one partition with the member that was last given it.

    A member that was frozen comes back in the belief that it still has it. So assignments are
    numbered, and each member tells the number of the last one that it took part in.
    """

    name = "comsat-turn"

    def __init__(self, partition: TopicPartition) -> None:
        self._partition = partition
        self._number = 0
        self._has_turn = False

    def metadata(self, topics: Iterable[str]) -> ConsumerProtocolMemberMetadata:
        told = msgspec.json.encode((self._number, self._has_turn))
        return ConsumerProtocolMemberMetadata(0, list(topics), told)

    def assign(
        self, cluster: ClusterMetadata, members: Mapping[str, ConsumerProtocolMemberMetadata]
    ) -> dict[str, ConsumerProtocolMemberAssignment]:
        told = {
            name: msgspec.json.decode(member.user_data, type=tuple[int, bool])
            for name, member in members.items()
        }
        chosen = max(told, key=told.__getitem__)
        number = msgspec.json.encode(told[chosen][0] + 1)
        topic, partition = self._partition
        return {
            name: ConsumerProtocolMemberAssignment(
                0, [(topic, [partition] if name == chosen else [])], number
            )
            for name in members
        }

    def on_assignment(self, assignment: ConsumerProtocolMemberAssignment) -> None:
        self._number = msgspec.json.decode(assignment.user_data, type=int)
        self._has_turn = bool(assignment.partitions())
