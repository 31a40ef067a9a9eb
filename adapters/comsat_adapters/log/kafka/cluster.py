"""Where a Kafka cluster is, how to log in to it, and what the topics are called there."""

import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from comsat_adapters.log.interface import LogRefusedError, Topic
from comsat_adapters.log.kafka.oauth import OAuth

SaslMechanism = Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"]

REQUEST_SECONDS = 10


@dataclass(frozen=True)
class Tls:
    """The files for a TLS connection.

    Attributes:
        ca_file: The authorities to trust; by default the system's.
        cert_file: The client's certificate, for mutual TLS.
        key_file: Its key, unless `cert_file` holds it.
        key_password: The password of an encrypted key.
    """

    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    key_password: str | None = field(default=None, repr=False)

    def context(self) -> ssl.SSLContext:
        """Reads the files anew, so that a reconnect picks up a renewed certificate."""
        files = str(self.ca_file)
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
            if self.ca_file is not None:
                # Python 3.13 sets this flag, and so refuses a private authority that states no
                # key usage. The chain, the dates and the host name are verified without it.
                context.verify_flags &= ~ssl.VERIFY_X509_STRICT
            if self.cert_file is not None:
                files = " with ".join(str(file) for file in (self.cert_file, self.key_file) if file)
                # With no password at all, OpenSSL would ask for one on the terminal.
                context.load_cert_chain(self.cert_file, self.key_file, self.key_password or "")
        except ssl.SSLError as error:
            raise LogRefusedError(
                f"{files}: not usable for TLS; check that it is PEM, and any key and its "
                f"password ({error.reason or error.strerror})"
            ) from None
        except OSError as error:
            raise LogRefusedError(f"{files}: {error.strerror}") from None
        return context


@dataclass(frozen=True)
class Sasl:
    """A SASL login with a user name and a password."""

    mechanism: SaslMechanism
    username: str
    password: str = field(repr=False)


@dataclass(frozen=True)
class Cluster:
    """One installation's place on a Kafka cluster.

    Attributes:
        brokers: The bootstrap brokers, as HOST:PORT.
        prefix: What the names of its topics and transactional ids begin with.
        tls: How to encrypt the connection, or None for plain text.
        sasl: How to log in, or None for no SASL.
    """

    brokers: tuple[str, ...]
    prefix: str = "comsat"
    tls: Tls | None = None
    sasl: Sasl | OAuth | None = None

    def name(self, topic: Topic) -> str:
        return f"{self.prefix}.{topic}"

    def transactional_id(self, partition: int) -> str:
        return f"{self.prefix}.partition-{partition}"

    def login(self) -> dict[str, Any]:
        """The arguments that aiokafka's clients and connections have in common."""
        transport = "SSL" if self.tls else "PLAINTEXT"
        arguments: dict[str, Any] = {
            "client_id": self.prefix,
            "request_timeout_ms": REQUEST_SECONDS * 1000,
            "security_protocol": f"SASL_{transport}" if self.sasl else transport,
            "ssl_context": self.tls and self.tls.context(),
        }
        if isinstance(self.sasl, OAuth):
            arguments["sasl_mechanism"] = "OAUTHBEARER"
            arguments["sasl_oauth_token_provider"] = self.sasl
        elif self.sasl:
            arguments["sasl_mechanism"] = self.sasl.mechanism
            arguments["sasl_plain_username"] = self.sasl.username
            arguments["sasl_plain_password"] = self.sasl.password
        return arguments
