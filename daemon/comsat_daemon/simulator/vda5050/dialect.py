"""How each version of the standard words what a vehicle publishes."""

from datetime import UTC, datetime
from typing import Any, Literal

import msgspec

from comsat_adapters.mqtt import Publication

Version = Literal["2.0", "2.1", "3.0"]
Json = dict[str, Any]

MANUFACTURER = "comsat"
MAP = "site"

_WORDS_OF_VERSION_3 = {
    "agvPosition": "mobileRobotPosition",
    "positionInitialized": "localized",
    "batteryState": "powerSupply",
    "batteryCharge": "stateOfCharge",
    "initPosition": "initializePosition",
    "eStop": "activeEmergencyStop",
    "CONNECTIONBROKEN": "CONNECTION_BROKEN",
    "validationError": "VALIDATION_FAILURE",
    "orderError": "OTHER_ORDER_ACTIVE",
    "orderUpdateError": "OUTDATED_ORDER_UPDATE",
    "noRouteError": "START_NODE_OUT_OF_RANGE",
}


class Dialect:
    """One vehicle's topics, headers and vocabulary. `text` is its own word for its version."""

    def __init__(
        self, serial: str, version: Version, interface: str | None = None, text: str | None = None
    ) -> None:
        self.is_version_3 = version == "3.0"
        self.version = text or f"{version}.0"
        interface = interface or ("vda5050" if self.is_version_3 else "uagv")
        self.prefix = f"{interface}/v{version[0]}/{MANUFACTURER}/{serial}"
        self._serial = serial
        self._header_ids: dict[str, int] = {}

    def word(self, in_version_2: str) -> str:
        return (
            _WORDS_OF_VERSION_3.get(in_version_2, in_version_2)
            if self.is_version_3
            else in_version_2
        )

    def restart(self) -> None:
        self._header_ids.clear()

    def connection(self, state: str, now: float) -> Publication:
        return self.message("connection", {"connectionState": self.word(state)}, now)

    def message(self, name: str, fields: Json, now: float) -> Publication:
        number = self._header_ids[name] = self._header_ids.get(name, -1) + 1
        moment = datetime.fromtimestamp(now, UTC).isoformat(timespec="milliseconds")
        header = {
            "headerId": number,
            "timestamp": moment.replace("+00:00", "Z"),
            "version": self.version,
            "manufacturer": MANUFACTURER,
            "serialNumber": self._serial,
        }
        payload = msgspec.json.encode(header | fields)
        return Publication(f"{self.prefix}/{name}", payload, retained=name == "connection")
