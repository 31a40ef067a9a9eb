"""Who holds which node, zone and lane, as the gateway itself has released them."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from comsat_daemon.gateway.control.roads import Resource


class Rival(NamedTuple):
    """A vehicle that holds what another needs."""

    vehicle: str
    resource: Resource

    def __str__(self) -> str:
        kind, name, second = self.resource
        if kind == "whole lane":
            return f"{self.vehicle} stands in the way from {name} to {second}"
        return f"{self.vehicle} holds the {kind} {name}{second and f'-{second}'}"


class Interlock:
    """A check beside the waits, which rests on nothing that the scheduler knows.

    While the scheduler's picture is right, it stops no release that the waits allow. It matters
    when a vehicle is elsewhere than the scheduler believes.
    """

    def __init__(self) -> None:
        self._holders: dict[Resource, set[str]] = defaultdict(set)
        self._held: dict[str, set[Resource]] = {}

    def hold(self, vehicle: str, resources: Iterable[Resource]) -> bool:
        """Replaces what a vehicle holds. True if that frees anything."""
        before, now = self.claims_of(vehicle), set(resources)
        self._held[vehicle] = now
        for resource in now - before:
            self._holders[resource].add(vehicle)
        for resource in before - now:
            self._holders[resource].remove(vehicle)
        return not before <= now

    def claims_of(self, vehicle: str) -> set[Resource]:
        return self._held.get(vehicle, set())

    def holders(self, resource: Resource) -> set[str]:
        return self._holders.get(resource, set())

    def rival(self, vehicle: str, resources: Iterable[Resource]) -> Rival | None:
        """Another vehicle that holds one of these, with what it holds."""
        for resource in resources:
            if others := self.holders(resource) - {vehicle}:
                return Rival(min(others), resource)
        return None
