"""Settings: from flags, else `COMSAT_*` variables, else a file, and checked before any use."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, TypeVar

from msgspec import Meta, Struct, structs

from comsat.model import limits
from comsat.model.errors import InvalidInputError
from comsat.model.site import Site
from comsat_adapters.formats import convert, load_site, read_document
from comsat_adapters.formats.spelling import advice
from comsat_adapters.log.interface import Topic
from comsat_adapters.log.kafka.cluster import Cluster, Sasl, SaslMechanism, Tls
from comsat_adapters.log.kafka.log import KafkaLog
from comsat_adapters.log.kafka.oauth import OAuth
from comsat_adapters.log.kafka.topics import NewTopics
from comsat_daemon.runtime.logs import LogFormat, LogLevel

DEFAULT_BROKER = "127.0.0.1:9092"
SECRETS = ("sasl_password", "tls_key_password", "oauth_client_secret", "api_token", "api_tokens")
"""These have no flag, which anyone could read in the list of processes."""
SINGLE_TOKEN_NAME = "api_token"

_LISTS = ("brokers", "sites", "oauth_extensions", "topic_config")
SITE_SUFFIXES = (".yaml", ".yml", ".json")
_NAMED_TOKEN = re.compile(r"(\w[\w .@-]{0,63}?) *= *((?!=)[!-~]+)")
_ADDRESS = re.compile(r"(?:\[(?P<ipv6>[0-9a-fA-F:.]+)\]|(?P<host>[\w.-]+)):(?P<port>[0-9]{1,5})")


def _about(text: str) -> Meta:
    return Meta(description=text)


@dataclass(frozen=True)
class Solving:
    """The settings of each site's solver worker.

    Attributes:
        batch_size: The most events that one step of the scheduler takes.
        timeout: Seconds after which a step counts as hung.
        scheduler: The scheduler's class, as `module:name`, since another process makes it.
        memory: The most bytes that a worker may allocate; by default what its container has free.
    """

    batch_size: int = 200
    timeout: float = 30.0
    scheduler: str = "comsat.horizon.scheduler:Scheduler"
    memory: int | None = None


class ClientSettings(Struct, frozen=True, kw_only=True):
    """How to reach Kafka."""

    brokers: Annotated[
        tuple[str, ...] | None, _about("Kafka's brokers, as HOST:PORT with commas between.")
    ] = None
    topic_prefix: Annotated[str, _about("What each topic's name begins with.")] = "comsat"
    tls: Annotated[bool, _about("Connect with TLS. Any TLS file implies it.")] = False
    tls_ca_file: Annotated[
        Path | None, _about("The authorities to trust (PEM), instead of the system's.")
    ] = None
    tls_cert_file: Annotated[Path | None, _about("The certificate for mutual TLS (PEM).")] = None
    tls_key_file: Annotated[Path | None, _about("Its key, unless the same file holds it.")] = None
    tls_key_password: Annotated[str | None, _about("The password of that key.")] = None
    tls_key_password_file: Annotated[Path | None, _about("A file with the key's password.")] = None
    sasl_mechanism: Annotated[
        SaslMechanism | None,
        _about("How to log in: PLAIN, SCRAM-SHA-256, SCRAM-SHA-512 or OAUTHBEARER."),
    ] = None
    sasl_username: Annotated[str | None, _about("The user to log in as.")] = None
    sasl_password: Annotated[str | None, _about("The user's password.")] = None
    sasl_password_file: Annotated[Path | None, _about("A file with the user's password.")] = None
    oauth_token_url: Annotated[str | None, _about("For OAUTHBEARER: the token endpoint.")] = None
    oauth_client_id: Annotated[str | None, _about("The client that asks for tokens.")] = None
    oauth_client_secret: Annotated[str | None, _about("The client's secret.")] = None
    oauth_client_secret_file: Annotated[Path | None, _about("A file with the client's secret.")] = (
        None
    )
    oauth_scope: Annotated[str | None, _about("The scope to ask for.")] = None
    oauth_ca_file: Annotated[
        Path | None, _about("The token endpoint's authorities (PEM), instead of the system's.")
    ] = None
    oauth_extensions: Annotated[tuple[str, ...], _about("SASL extensions for the broker.")] = ()

    def __repr__(self) -> str:
        return f"<{type(self).__name__}, with its secrets left out>"

    def log(self) -> KafkaLog:
        """Checks these settings and reads the files that they name, but does not connect."""
        return KafkaLog(self._cluster())

    def _cluster(self) -> Cluster:
        listed = ",".join(self.brokers or [DEFAULT_BROKER])
        brokers = tuple(broker.strip() for broker in listed.split(",") if broker.strip())
        for broker in brokers or [listed]:
            split_address("brokers", broker)
        if not re.fullmatch(r"[A-Za-z0-9._-]{1,200}", self.topic_prefix):
            raise InvalidInputError(
                f"`topic_prefix` is {self.topic_prefix!r}; it takes up to 200 letters, digits, "
                "dots, dashes and underscores"
            )
        return Cluster(brokers, self.topic_prefix, self._tls(), self._sasl())

    def _tls(self) -> Tls | None:
        if self.tls_key_file and not self.tls_cert_file:
            raise InvalidInputError("`tls_key_file` needs `tls_cert_file`")
        if not (self.tls or self.tls_ca_file or self.tls_cert_file):
            return None
        password = self._secret("tls_key_password")
        tls = Tls(self.tls_ca_file, self.tls_cert_file, self.tls_key_file, password)
        tls.context()
        return tls

    def _sasl(self) -> Sasl | OAuth | None:
        if self.sasl_mechanism == "OAUTHBEARER":
            return self._oauth()
        if self.oauth_token_url or self.oauth_client_id:
            raise InvalidInputError("the `oauth_` settings need `sasl_mechanism` OAUTHBEARER")
        password = self._secret("sasl_password")
        if self.sasl_mechanism and self.sasl_username and password:
            return Sasl(self.sasl_mechanism, self.sasl_username, password)
        given = {
            "`sasl_mechanism`": self.sasl_mechanism,
            "`sasl_username`": self.sasl_username,
            "a password (`sasl_password_file` or COMSAT_SASL_PASSWORD)": password,
        }
        if any(given.values()):
            raise _incomplete("a SASL login", given)
        return None

    def _oauth(self) -> OAuth:
        url, client = self.oauth_token_url, self.oauth_client_id
        secret = self._secret("oauth_client_secret")
        if not (url and client and secret):
            given = {
                "`oauth_token_url`": url,
                "`oauth_client_id`": client,
                "a secret (`oauth_client_secret_file` or COMSAT_OAUTH_CLIENT_SECRET)": secret,
            }
            raise _incomplete("OAUTHBEARER", given)
        _require_url("oauth_token_url", url)
        extensions = dict(_pair("oauth_extensions", entry) for entry in self.oauth_extensions)
        trust = Tls(self.oauth_ca_file)
        trust.context()
        return OAuth(url, client, secret, self.oauth_scope, extensions, trust.context)

    def _secret(self, name: str) -> str | None:
        secret: str | None = getattr(self, name)
        file: Path | None = getattr(self, f"{name}_file")
        if file is None:
            return secret
        if secret is not None:
            raise InvalidInputError(f"give `{name}` or `{name}_file`, not both")
        try:
            return file.read_text("utf-8-sig").rstrip("\r\n")
        except OSError as error:
            raise InvalidInputError(f"`{name}_file`: {file}: {error.strerror}") from None
        except UnicodeDecodeError:
            raise InvalidInputError(f"`{name}_file`: {file}: is not UTF-8 text") from None


class OperatorSettings(ClientSettings, frozen=True, kw_only=True):
    """What the commands that remove and place vehicles must know besides."""

    gateway_resets: Annotated[
        bool,
        _about("The gateway understands vehicle.reset, so vehicles may be removed and placed."),
    ] = False


class DaemonSettings(OperatorSettings, frozen=True, kw_only=True):
    """All that `comsat run` takes. A client may be given the same file."""

    sites: Annotated[tuple[Path, ...], _about("Site files, or folders of them.")] = ()
    http: Annotated[str, _about("Where the live view, metrics and probes are served.")] = (
        "127.0.0.1:8080"
    )
    api_token: Annotated[str | None, _about("The bearer token that turns the HTTP API on.")] = None
    api_token_file: Annotated[Path | None, _about("A file with the HTTP API's bearer token.")] = (
        None
    )
    api_tokens: Annotated[str | None, _about("More tokens, each as NAME=TOKEN.")] = None
    api_tokens_file: Annotated[Path | None, _about("A file with a NAME=TOKEN to a line.")] = None
    group: Annotated[
        str | None, _about("The replicas' consumer group; by default the topic prefix.")
    ] = None
    create_topics: Annotated[bool, _about("Create the topics that are missing.")] = True
    partitions: Annotated[
        int, _about("Of each topic created; no more replicas than this can share the work.")
    ] = NewTopics.partitions
    replication: Annotated[
        int | None, _about("Of each topic created; by default 3, or all brokers if fewer.")
    ] = None
    topic_config: Annotated[
        tuple[str, ...], _about("A Kafka setting for one or all of the topics that are created.")
    ] = ()
    session_timeout: Annotated[
        float, _about("Seconds of silence after which a replica's sites are taken over.")
    ] = KafkaLog.session_timeout
    solve_timeout: Annotated[
        float, _about("Seconds after which a solver counts as hung, and is replaced.")
    ] = Solving.timeout
    worker_memory: Annotated[
        int | None, _about("The most that a solver may take; by default what a container has free.")
    ] = None
    batch_size: Annotated[int, _about("The most events that one re-solve takes.")] = (
        Solving.batch_size
    )
    log_level: Annotated[
        LogLevel, _about("The least that is logged: debug, info, warning or error.")
    ] = "info"
    log_format: Annotated[LogFormat, _about("json, text, or auto for text on a terminal.")] = "auto"

    def __post_init__(self) -> None:
        split_address("http", self.http)
        limits.require_between("partitions", self.partitions, 1, 1000)
        if self.replication is not None:
            limits.require_between("replication", self.replication, 1, 100)
        limits.require_between("session_timeout", self.session_timeout, 2, 1800)
        limits.require_between("solve_timeout", self.solve_timeout, 1, 3600)
        limits.require_between("batch_size", self.batch_size, 1, 10_000)
        if self.worker_memory is not None:  # a worker needs this much before its first event
            limits.require_between("worker_memory", self.worker_memory, 256, 1_000_000)

    def log(self) -> KafkaLog:
        new = NewTopics(self.partitions, self.replication, self._topic_configs())
        return KafkaLog(
            self._cluster(), self.group, self.session_timeout, new if self.create_topics else None
        )

    def solving(self) -> Solving:
        memory = None if self.worker_memory is None else self.worker_memory * 2**20
        return Solving(self.batch_size, self.solve_timeout, memory=memory)

    def read_api_token(self) -> str | None:
        token = self._secret("api_token")
        if token is not None and not re.fullmatch(r"[!-~]+", token):
            raise InvalidInputError(
                "`api_token` must be ASCII with no spaces, and not empty; "
                "`openssl rand -hex 32` makes one"
            )
        return token

    def read_named_tokens(self) -> dict[str, str]:
        """Each of `api_tokens` by its name. No refusal quotes an entry, which holds a secret."""
        single, named = self.read_api_token(), dict[str, str]()
        lines = (line.strip() for line in (self._secret("api_tokens") or "").splitlines())
        entries = (each for line in lines if not line.startswith("#") for each in line.split(","))
        for number, entry in enumerate(filter(None, map(str.strip, entries)), 1):
            place = f"`api_tokens`: entry {number}"
            if not (found := _NAMED_TOKEN.fullmatch(entry)):
                raise InvalidInputError(
                    f"{place} must be NAME=TOKEN: up to 64 letters, digits, spaces and .@-_, and a "
                    "token in ASCII with no spaces or commas"
                )
            name, token = found.groups()
            if name in (*named, SINGLE_TOKEN_NAME):
                raise InvalidInputError(f"{place} has a name that is taken")
            if token in (*named.values(), single):
                raise InvalidInputError(f"{place} has a token that is taken; each needs its own")
            named[name] = token
        return named

    def _topic_configs(self) -> dict[Topic, dict[str, str]]:
        """A setting for one topic overrides one for all, whichever comes first."""
        named: dict[str, dict[str, str]] = {name: {} for name in ("", *Topic)}
        for entry in self.topic_config:
            target, value = _pair("topic_config", entry)
            topic, _, key = target.rpartition(":")
            if topic not in named:
                raise InvalidInputError(
                    f"`topic_config`: {topic!r} is no topic; {advice(topic, list(map(str, Topic)))}"
                )
            named[topic][key] = value
        return {topic: named[""] | named[topic] for topic in Topic}

    def load_sites(self) -> list[Site]:
        if not self.sites:
            raise InvalidInputError("no site to run; give --site FILE, COMSAT_SITES or `sites`")
        files: dict[str, Path] = {}
        sites = []
        for file in (file for place in self.sites for file in _site_files(place)):
            sites.append(site := load_site(file))
            if site.id in files:
                raise InvalidInputError(f"{file}: site {site.id!r} is also in {files[site.id]}")
            files[site.id] = file
        return sites


SettingsT = TypeVar("SettingsT", bound=ClientSettings)


def load_settings(
    kind: type[SettingsT],
    flags: Mapping[str, Any],
    environment: Mapping[str, str],
    file: Path | None = None,
) -> SettingsT:
    """`flags` are those that were given, by their settings' names."""
    if file is None and environment.get("COMSAT_CONFIG"):
        file = Path(environment["COMSAT_CONFIG"])
    values: dict[str, Any] = {}
    for source in (_from_file(file) if file else {}, _from_variables(environment), flags):
        for secret in SECRETS:  # either form overrides both forms of a weaker source
            if source.keys() & (forms := {secret, f"{secret}_file"}):
                values = {name: value for name, value in values.items() if name not in forms}
        values |= source
    return kind(**{name: values[name] for name in kind.__struct_fields__ if name in values})


def split_address(setting: str, address: str) -> tuple[str, int]:
    parts = _ADDRESS.fullmatch(address)
    if parts is None or int(parts["port"]) > 65535:
        raise InvalidInputError(
            f"`{setting}` is {address!r}; it must be HOST:PORT, as in {DEFAULT_BROKER}"
        )
    return parts["ipv6"] or parts["host"], int(parts["port"])


def _incomplete(login: str, given: Mapping[str, object]) -> InvalidInputError:
    missing = " and ".join(name for name, value in given.items() if not value)
    return InvalidInputError(f"{login} also needs {missing}")


def _pair(setting: str, entry: str) -> tuple[str, str]:
    key, equals, value = entry.partition("=")
    if not (key.strip() and equals):
        raise InvalidInputError(f"`{setting}` has {entry!r}; it must be KEY=VALUE")
    return key.strip(), value.strip()


def _require_url(setting: str, text: str) -> None:
    """The text is not quoted, as it may hold a password."""
    import httpx  # slow to import, and only OAuth needs it

    try:
        url = httpx.URL(text)
    except httpx.InvalidURL:
        url = httpx.URL()
    if url.scheme not in ("http", "https") or not url.host or url.userinfo:
        raise InvalidInputError(f"`{setting}` must be https://HOST/PATH, with no user or password")


def _from_file(file: Path) -> dict[str, Any]:
    document = read_document(file)
    if isinstance(document, dict):
        for name in SECRETS:  # `convert` would quote it
            if isinstance(document.get(name), dict | list | bool):
                raise InvalidInputError(f"{file}: {name}: must be text; put it in quotes")
    values = structs.asdict(convert(document, DaemonSettings, str(file)))
    assert isinstance(document, dict)
    return {name: _beside(file, values[name]) for name in document if name in values}


def _beside(file: Path, value: object) -> object:
    if isinstance(value, tuple):
        return tuple(_beside(file, item) for item in value)
    return file.parent / value.expanduser() if isinstance(value, Path) else value


def _from_variables(environment: Mapping[str, str]) -> dict[str, Any]:
    known = DaemonSettings.__struct_fields__
    values = {}
    for variable, text in environment.items():
        name = variable.removeprefix("COMSAT_").lower()
        if not variable.startswith("COMSAT_") or not text:
            continue
        if name in known:
            given = [item.strip() for item in text.split(",")] if name in _LISTS else text
            values[name] = getattr(convert({name: given}, DaemonSettings, variable), name)
        # Only near misses are refused: Kubernetes sets COMSAT_PORT and more for a Service `comsat`.
        elif name != "config" and (alike := get_close_matches(name, [*known, "config"], 1, 0.85)):
            raise InvalidInputError(
                f"{variable} is no setting; did you mean COMSAT_{alike[0].upper()}?"
            )
    return values


def _site_files(place: Path) -> list[Path]:
    if not place.is_dir():
        return [place]
    visible = (file for file in sorted(place.iterdir()) if not file.name.startswith("."))
    files = [file for file in visible if file.suffix.lower() in SITE_SUFFIXES]
    if not files:
        raise InvalidInputError(
            f"{place}: the folder has no site file ({', '.join(SITE_SUFFIXES)})"
        )
    return files
