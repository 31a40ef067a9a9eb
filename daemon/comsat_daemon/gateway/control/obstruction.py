"""Noticing a vehicle that the interlock keeps waiting."""

import math

from comsat_daemon.gateway.control.context import Context
from comsat_daemon.gateway.control.interlock import Rival
from comsat_daemon.gateway.control.resources import Resource

_WAITING_SECONDS = 20.0  # time to drive a vehicle out of the way by hand, or to have it placed


class Obstruction:
    """Times one vehicle's wait for another that is not where the scheduler has it.

    The scheduler knows nothing of such a wait, and would send more vehicles after this one. Told of
    a stop, it takes back the steps that are not released, which may also let the other be placed.
    The stop outlasts those steps, and ends once the other holds anything else.
    """

    def __init__(self, vehicle: str, context: Context) -> None:
        self.problem: str | None = None
        self._vehicle = vehicle
        self._context = context
        self._rival: Rival | None = None
        self._its_claims: set[Resource] = set()
        self._since = math.inf

    def forget(self) -> None:
        self.problem = self._rival = None

    def check(self, rival: Rival | None, *, stands: bool) -> None:
        """`rival` is what keeps more from being released to it now."""
        context = self._context
        if self.problem and self._rival:
            if context.interlock.claims_of(self._rival.vehicle) == self._its_claims:
                context.follow(self._vehicle, self._rival.vehicle)
                return
            self.forget()
        if rival != self._rival:
            self._rival, self._since = rival, math.inf
            if rival:
                context.note("interlock", self._vehicle, str(rival))
        if rival is None or not stands:
            return
        self._since = min(self._since, context.now)
        if context.has_come(self._vehicle, self._since + _WAITING_SECONDS):
            self.problem = f"its way is not free: {rival}"
            self._its_claims = context.interlock.claims_of(rival.vehicle)
