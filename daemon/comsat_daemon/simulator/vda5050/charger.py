"""How a simulated vehicle starts and stops charging."""

import math

from comsat_daemon.simulator.body import Body
from comsat_daemon.simulator.vda5050.quirks import Quirks


class Charger:
    """One vehicle's charging. `action` is the id of the `startCharging` that is under way."""

    def __init__(self, body: Body, quirks: Quirks) -> None:
        self.action: str | None = None
        self._body = body
        self._quirks = quirks
        self._connects_at = math.inf

    @property
    def is_engaged(self) -> bool:
        return self._body.is_charging or self._connects_at < math.inf

    @property
    def due(self) -> float:
        body = self._body
        if not body.is_charging:
            return self._connects_at
        # A little late, so that rounding cannot leave it short.
        return body.now + body.time_to_gain(max(self._quirks.tops_out_at - body.charge, 0)) + 1e-3

    def start(self, action: str) -> None:
        self.action = action
        self._connects_at = self._body.now + self._quirks.charging_handshake

    def stop(self) -> None:
        self._body.is_charging, self._connects_at, self.action = False, math.inf, None

    def go_on(self) -> None:
        body = self._body
        if self._connects_at <= body.now:
            body.is_charging, self._connects_at = True, math.inf
            self.action = self.action if self._quirks.start_charging_never_ends else None
        body.is_charging &= body.charge < self._quirks.tops_out_at
