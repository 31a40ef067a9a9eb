"""A real broker that demands TLS and a login, and enforces ACLs."""

from contextlib import contextmanager
from types import SimpleNamespace

import trustme
from cryptography.hazmat.primitives import serialization

from tests.support.broker import Broker, free_port

PASSWORD = "correct-horse"
LOGIN_MODULE = "org.apache.kafka.common.security"


def pem(certificate, password=None):
    key = serialization.load_pem_private_key(certificate.private_key_pem.bytes(), None)
    encryption = (
        serialization.BestAvailableEncryption(password.encode())
        if password
        else serialization.NoEncryption()
    )
    encoded = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, encryption
    )
    return encoded + certificate.cert_chain_pems[0].bytes()


@contextmanager
def secured_broker(folder):
    """Users `admin`, `client` (by certificate) and plaintext callers may do all; `comsat` not."""
    authority = trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    (folder / "broker.pem").write_bytes(pem(authority.issue_cert("127.0.0.1")))
    client = authority.issue_cert("client.invalid", common_name="client")
    (folder / "client.pem").write_bytes(pem(client, PASSWORD))
    (folder / "password").write_text(f"{PASSWORD}\n")
    ports = {"SASL_SSL": free_port(), "SSL": free_port()}
    properties = {
        "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,"
        "SSL:SSL,SASL_SSL:SASL_SSL",
        "auto.create.topics.enable": "true",
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": folder / "broker.pem",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": folder / "ca.pem",
        "listener.name.ssl.ssl.client.auth": "required",
        "ssl.principal.mapping.rules": "RULE:.*CN=([a-z]+).*/$1/",
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512",
        "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": (
            f"{LOGIN_MODULE}.scram.ScramLoginModule required;"
        ),
        "listener.name.sasl_ssl.plain.sasl.jaas.config": (
            f'{LOGIN_MODULE}.plain.PlainLoginModule required user_admin="{PASSWORD}";'
        ),
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS;User:admin;User:client",
    }
    users = {"admin": PASSWORD, "comsat": PASSWORD}
    with Broker(folder, properties=properties, listeners=ports, scram_users=users) as broker:
        yield SimpleNamespace(
            folder=folder,
            plaintext=broker.address,
            sasl=f"127.0.0.1:{ports['SASL_SSL']}",
            mutual=f"127.0.0.1:{ports['SSL']}",
        )
