"""Which of the site's vehicles an MQTT message is from."""

import math

from comsat.model.errors import InvalidInputError
from comsat_adapters.formats.text import some_of
from comsat_adapters.mqtt import Publication
from comsat_adapters.vda5050.factsheet import Factsheet
from comsat_adapters.vda5050.incoming import BadMessageError, Connection, State, read
from comsat_adapters.vda5050.topics import Address, fits_a_level, split_topic
from comsat_daemon.gateway.control.context import Context
from comsat_daemon.gateway.control.driver import Driver
from comsat_daemon.gateway.control.record import Contact

TOPICS: dict[str, type[State | Connection | Factsheet]] = {
    "state": State,
    "connection": Connection,
    "factsheet": Factsheet,
}

_REMEMBERED_STRANGERS = 10_000
_COMPLAINT_SECONDS = 60.0


class Directory:
    """Finds each vehicle by its serial number, and learns its topics and version from it."""

    def __init__(self, drivers: dict[str, Driver], context: Context) -> None:
        self._context = context
        self._by_serial = _by_serial(drivers, context.options.serial_numbers)
        self._strangers: set[Address] = set()
        self._complained_at: dict[tuple[str, str], float] = {}

    def deliver(self, publication: Publication) -> Driver | None:
        """Hands a message to its vehicle's driver, and gives that driver."""
        parts = split_topic(publication.topic)
        if parts is None or parts[1] not in TOPICS or not publication.payload:
            return None  # an empty message only clears a retained one
        address, name = parts
        driver = self._by_serial.get(address.serial)
        if driver is None or not self._may_be(driver, address):
            self._note_stranger(address)
            return None
        try:
            message = read(TOPICS[name], publication.payload)
        except BadMessageError as error:
            self._complain(driver, name, error)
            driver.link.take_unreadable(name, error)
            return driver
        if isinstance(message, Factsheet):
            driver.link.take_factsheet(message)
        elif isinstance(message, State):
            self._learn(driver, address, message.version)
            driver.take_state(message)
        elif (contact := driver.record.contact) and contact.address == address:
            driver.link.take_connection(message)  # its version text may differ from the states'
        elif message.connection_state == "ONLINE" or contact is None:
            self._learn(driver, address, message.version)
            driver.link.take_connection(message)
        return driver

    def _may_be(self, driver: Driver, address: Address) -> bool:
        """Serial numbers are unique only within one manufacturer."""
        contact, wanted = driver.record.contact, self._context.options.manufacturer
        if wanted is None and contact and contact.has_answered and driver.record.node is not None:
            wanted = contact.address.manufacturer
        return wanted in (None, address.manufacturer)

    def _learn(self, driver: Driver, address: Address, version: str) -> None:
        contact = driver.record.contact
        if contact is None:
            driver.record.contact = Contact(address, version)
        elif (contact.address, contact.version) != (address, version):
            if contact.has_answered:  # other software, whose factsheet is yet to come
                driver.record.factsheet = None
            contact.address, contact.version, contact.has_answered = address, version, False
            driver.link.doubt()

    def _note_stranger(self, address: Address) -> None:
        is_new = address not in self._strangers and len(self._strangers) < _REMEMBERED_STRANGERS
        if is_new:
            self._strangers.add(address)
        detail = f"{address.topic('#')[:200]} is no vehicle of this site, and is ignored"
        self._context.note("unknown_vehicle", address.serial[:80], detail, repeats=not is_new)

    def _complain(self, driver: Driver, name: str, error: BadMessageError) -> None:
        key, now = (driver.id, error.defect), self._context.now
        repeats = now < self._complained_at.get(key, -math.inf) + _COMPLAINT_SECONDS
        if not repeats:
            self._complained_at[key] = now
        self._context.note(error.defect, driver.id, f"{name} is ignored: {error}", repeats=repeats)


def _by_serial(drivers: dict[str, Driver], serials: dict[str, str]) -> dict[str, Driver]:
    if unknown := sorted(serials.keys() - drivers.keys()):
        raise InvalidInputError(f"`serial_numbers`: the site has no vehicle {some_of(unknown)}")
    by_serial: dict[str, Driver] = {}
    for name, driver in drivers.items():
        serial = serials.get(name, name)
        if not fits_a_level(serial):
            raise InvalidInputError(
                f"vehicle {name!r}: {serial!r} cannot be part of an MQTT topic; give its serial "
                "number under `serial_numbers`"
            )
        if (other := by_serial.setdefault(serial, driver)) is not driver:
            raise InvalidInputError(
                f"vehicles {other.id!r} and {name!r} share the serial number {serial!r}"
            )
    return by_serial
