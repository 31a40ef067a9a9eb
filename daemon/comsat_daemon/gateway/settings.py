"""The gateway's settings: those for Kafka, as for any client, and a file for the fleet."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

from msgspec import Meta, structs

from comsat.model import limits
from comsat.model.errors import InvalidInputError
from comsat.model.site import Site
from comsat_adapters.formats import convert, read_document
from comsat_adapters.log.kafka.cluster import Tls
from comsat_adapters.log.kafka.log import KafkaLog
from comsat_adapters.log.kafka.topics import NewTopics
from comsat_adapters.mqtt import Broker
from comsat_adapters.vda5050.topics import Address, fits_a_level
from comsat_daemon.gateway.control.options import Options
from comsat_daemon.runtime.logs import LogFormat, LogLevel
from comsat_daemon.runtime.settings import ClientSettings, split_address

PASSWORD_VARIABLE = "COMSAT_MQTT_PASSWORD"

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_USUAL_INTERFACES = ["uagv", "vda5050"]  # as 2.x and 3.0 suggest


class GatewaySettings(ClientSettings, frozen=True, kw_only=True):
    """What the gateway takes from flags, variables and the daemon's own settings file."""

    http: Annotated[str, Meta(description="Where metrics and probes are served.")] = (
        "127.0.0.1:8081"
    )
    create_topics: Annotated[
        bool, Meta(description="Create the gateway's topic if it is missing.")
    ] = True
    replication: Annotated[
        int | None, Meta(description="Of that topic; by default 3, or all brokers if fewer.")
    ] = None
    session_timeout: Annotated[
        float, Meta(description="Seconds of silence after which a standby takes over.")
    ] = KafkaLog.session_timeout
    log_level: Annotated[
        LogLevel, Meta(description="The least that is logged: debug, info, warning or error.")
    ] = "info"
    log_format: Annotated[
        LogFormat, Meta(description="json, text, or auto for text on a terminal.")
    ] = "auto"

    def __post_init__(self) -> None:
        split_address("http", self.http)
        if self.replication is not None:
            limits.require_between("replication", self.replication, 1, 100)
        limits.require_between("session_timeout", self.session_timeout, 2, 1800)

    def log(self) -> KafkaLog:
        new_topics = NewTopics(1, self.replication) if self.create_topics else None
        return KafkaLog(self._cluster(), None, self.session_timeout, new_topics)


class FleetSettings(Options, frozen=True, kw_only=True):
    """The fleet file: how to reach the MQTT broker, besides the options of master control."""

    mqtt: str | None = None
    """mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS."""
    mqtt_username: str | None = None
    mqtt_password_file: Path | None = None
    mqtt_ca_file: Path | None = None
    """The authorities to trust, instead of the system's."""
    mqtt_cert_file: Path | None = None
    mqtt_key_file: Path | None = None
    interface: str | None = None
    """The levels of the vehicles' topics before the version. Absent, any one level."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.interface is not None and not all(map(fits_a_level, self.interface.split("/"))):
            raise InvalidInputError(
                f"`interface` is {self.interface!r}, which no topic begins with"
            )
        if self.manufacturer is not None and not fits_a_level(self.manufacturer):
            raise InvalidInputError(f"`manufacturer` {self.manufacturer!r} cannot be in a topic")

    def topic_prefixes(self, site: Site, known: Iterable[Address]) -> Iterator[list[str]]:
        """Filters for the vehicles' topics but their last level, from the widest to narrow ones.

        A broker does not tell what it would allow, so a manufacturer must be set, or be `known`.
        """
        makers = [[self.manufacturer or "+"]]
        if self.manufacturer is None and (heard := sorted({each.manufacturer for each in known})):
            makers.append(heard)
        interfaces = [self.interface] if self.interface else _USUAL_INTERFACES
        serials = [self.serial_numbers.get(vehicle.id, vehicle.id) for vehicle in site.vehicles]
        yield [f"{self.interface or '+'}/+/{self.manufacturer or '+'}/+"]
        for choices in product([interfaces], (["+"], ["v2", "v3"]), makers, (["+"], serials)):
            yield ["/".join(levels) for levels in product(*choices)]

    def broker(self, environment: Mapping[str, str]) -> Broker:
        """Checks the settings for MQTT and reads the files that they name, but does not connect."""
        scheme, host, port = _split_url(self.mqtt)
        password = self._password(environment)
        if password and not self.mqtt_username:
            raise InvalidInputError("an MQTT password also needs `mqtt_username`")
        return Broker(host, port, self._tls(scheme), self.mqtt_username, password)

    def _tls(self, scheme: str) -> Tls | None:
        if self.mqtt_key_file and not self.mqtt_cert_file:
            raise InvalidInputError("`mqtt_key_file` needs `mqtt_cert_file`")
        if scheme == "mqtt":
            if self.mqtt_ca_file or self.mqtt_cert_file:
                raise InvalidInputError("TLS files are given, so `mqtt` must begin with mqtts://")
            return None
        tls = Tls(self.mqtt_ca_file, self.mqtt_cert_file, self.mqtt_key_file)
        tls.context()
        return tls

    def _password(self, environment: Mapping[str, str]) -> str | None:
        password = environment.get(PASSWORD_VARIABLE) or None
        file = environment.get(f"{PASSWORD_VARIABLE}_FILE") or self.mqtt_password_file
        if password or file is None:
            return password
        try:
            return Path(file).read_text("utf-8-sig").rstrip("\r\n")
        except (OSError, UnicodeDecodeError) as error:
            cause = getattr(error, "strerror", "is not UTF-8 text")
            raise InvalidInputError(f"`mqtt_password_file`: {file}: {cause}") from None


def load_fleet(file: Path | None, url: str | None) -> FleetSettings:
    """A `url` overrides the file's. Paths in the file count from its folder."""
    fleet = FleetSettings()
    if file is not None:
        fleet = convert(read_document(file), FleetSettings, str(file))
        given = structs.asdict(fleet).items()
        paths = {k: file.parent / v.expanduser() for k, v in given if isinstance(v, Path)}
        fleet = structs.replace(fleet, **paths)
    return structs.replace(fleet, mqtt=url or fleet.mqtt)


def _split_url(url: str | None) -> tuple[str, str, int]:
    form = "mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS"
    if url is None:
        raise InvalidInputError(f"no MQTT broker; give --mqtt {form}")
    if "@" in url:  # not quoted, as it would be a password
        raise InvalidInputError(
            "`mqtt` has a login in it; give `mqtt_username`, and `mqtt_password_file` or "
            f"{PASSWORD_VARIABLE}"
        )
    try:
        parts = urlsplit(url)
        if parts.scheme in _PORTS and parts.hostname and parts.path in ("", "/"):
            parts.hostname.encode("idna")
            return parts.scheme, parts.hostname, parts.port or _PORTS[parts.scheme]
    except ValueError:
        pass
    raise InvalidInputError(f"`mqtt` is {url!r}; it must be {form}")
