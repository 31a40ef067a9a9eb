"""MQTT topics, which are `interface/vMAJOR/manufacturer/serialNumber/name`."""

from msgspec import Struct

_NOT_IN_A_LEVEL = frozenset("/+#\0")


class Address(Struct, frozen=True):
    """The levels of a topic that name one vehicle."""

    interface: str
    major: str
    manufacturer: str
    serial: str

    def topic(self, name: str) -> str:
        return f"{self.interface}/{self.major}/{self.manufacturer}/{self.serial}/{name}"


def split_topic(topic: str) -> tuple[Address, str] | None:
    """The vehicle and the topic's own name; None if the topic is not of that form."""
    match topic.rsplit("/", 4):
        case [interface, major, manufacturer, serial, name]:
            return Address(interface, major, manufacturer, serial), name
    return None


def fits_a_level(text: str) -> bool:
    return bool(text) and _NOT_IN_A_LEVEL.isdisjoint(text)
