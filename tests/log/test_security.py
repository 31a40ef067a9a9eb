"""TLS, SASL and ACLs, against a broker that demands them."""

import socket
import ssl

import pytest
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.protocol.admin import CreateAclsRequest
from structlog.testing import capture_logs

from comsat_adapters.log.interface import LogRefusedError, LogUnavailableError
from comsat_adapters.log.kafka.cluster import Cluster
from comsat_adapters.log.kafka.connection import find_broker, started
from comsat_adapters.log.kafka.gateway_watch import watch_gateways
from comsat_adapters.log.kafka.topics import NewTopics, prepare_topics
from comsat_adapters.log.tasks import task_group
from comsat_daemon.runtime.settings import DaemonSettings
from tests.support.commands import HALL, comsat
from tests.support.daemon import Daemon
from tests.support.secured import PASSWORD
from tests.support.service import submit, tally, tallying, until

pytestmark = pytest.mark.anyio

TOPIC, GROUP, TRANSACTIONAL_ID = 2, 3, 5
READ, WRITE = 3, 4
LEAST_ACLS = [(TOPIC, READ), (TOPIC, WRITE), (GROUP, READ), (TRANSACTIONAL_ID, WRITE)]


def sasl_log(secured, prefix, **changes):
    settings = {
        "brokers": (secured.sasl,),
        "tls_ca_file": secured.folder / "ca.pem",
        "sasl_mechanism": "SCRAM-SHA-512",
        "sasl_username": "admin",
        "sasl_password": PASSWORD,
    }
    return DaemonSettings(topic_prefix=prefix, partitions=1, **settings | changes).log()


def scram_flags(secured, prefix):
    return [
        *("--brokers", secured.sasl, "--topic-prefix", prefix),
        *("--tls-ca-file", str(secured.folder / "ca.pem")),
        *("--sasl-mechanism", "SCRAM-SHA-512", "--sasl-username", "admin"),
    ]


async def assert_works(log):
    async with tallying(log) as daemon:
        await daemon.ready()
        await submit(log, "a", "job")
        assert await tally(log, "a", 1) == [("job", 1)]


async def prepare_for_comsat(secured, prefix, rights):
    cluster = Cluster((secured.plaintext,), prefix)
    await prepare_topics(cluster, NewTopics(1))
    prefixed, allow = 4, 3
    async with started(AIOKafkaAdminClient, cluster) as admin:
        for resource, operation in rights:
            rule = (resource, prefix, prefixed, "User:comsat", "*", operation, allow)
            await admin._send_request(CreateAclsRequest(*rule))
    # The broker applies the controller's changes in order, so a later topic shows that it has.
    await prepare_topics(Cluster((secured.plaintext,), f"after-{prefix}"), NewTopics(1))


def test_the_commands_work_over_scram_with_tls_and_log_no_secret(secured, prefix, tmp_path):
    flags = [*scram_flags(secured, prefix), "--sasl-password-file", secured.folder / "password"]
    with Daemon(tmp_path, "--site", HALL, "--log-level", "debug", *flags) as daemon:
        daemon.await_ready()
        answer = comsat("submit", "hall", "--task", "Press", *flags)
        assert (answer.returncode, answer.stderr) == (0, "")
        assert daemon.stop() == 0
    assert "Authenticated as admin via SCRAM-SHA-512" in daemon.output()
    assert PASSWORD not in daemon.output()


def test_a_wrong_password_is_an_error_of_one_line(secured, prefix, tmp_path):
    flags, wrong = scram_flags(secured, prefix), {"COMSAT_SASL_PASSWORD": "wrong-horse"}
    with Daemon(tmp_path, "--site", HALL, *flags, environment=wrong) as daemon:
        assert daemon.process.wait(90) == 2
    assert daemon.output() == (
        f"comsat: Kafka at {secured.sasl} refused the login: "
        "wrong password, or no SCRAM-SHA-512 user 'admin'\n"
    )


async def test_sasl_plain(secured, prefix):
    await assert_works(sasl_log(secured, prefix, sasl_mechanism="PLAIN"))


async def test_mutual_tls(secured, prefix):
    settings = {
        "brokers": (secured.mutual,),
        "topic_prefix": prefix,
        "partitions": 1,
        "tls_ca_file": secured.folder / "ca.pem",
    }
    with pytest.raises(LogUnavailableError, match="check the TLS and SASL settings"):
        await find_broker(DaemonSettings(**settings).log().cluster)
    settings["tls_cert_file"] = secured.folder / "client.pem"
    with pytest.raises(LogRefusedError, match=r"client\.pem: not usable for TLS"):
        DaemonSettings(**settings).log()
    await assert_works(DaemonSettings(**settings, tls_key_password=PASSWORD).log())


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"tls_ca_file": None, "tls": True}, "is not trusted: .*check `tls_ca_file`"),
        ({"sasl_mechanism": "SCRAM-SHA-256"}, "does not offer SASL SCRAM-SHA-256"),
        ({"sasl_mechanism": "PLAIN", "sasl_password": "wrong"}, "wrong password"),
    ],
)
async def test_a_failed_login_names_its_cause(secured, prefix, changes, words):
    with pytest.raises(LogRefusedError, match=words):
        await find_broker(sasl_log(secured, prefix, **changes).cluster)


async def test_a_plain_authority_is_trusted_under_strict_defaults(secured, prefix, monkeypatch):
    create_default_context = ssl.create_default_context

    def as_in_python_3_13(**options):
        context = create_default_context(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
        return context

    def shake_hands(context, name):
        host, port = secured.sasl.split(":")
        with socket.create_connection((host, port)) as connection:
            context.wrap_socket(connection, server_hostname=name).close()

    with pytest.raises(ssl.SSLCertVerificationError, match="key usage"):
        shake_hands(as_in_python_3_13(cafile=secured.folder / "ca.pem"), "127.0.0.1")
    monkeypatch.setattr(ssl, "create_default_context", as_in_python_3_13)
    cluster = sasl_log(secured, prefix).cluster
    assert await find_broker(cluster) == secured.sasl
    with pytest.raises(ssl.SSLCertVerificationError, match="mismatch"):
        shake_hands(cluster.tls.context(), "other.invalid")


async def test_the_least_acls_are_enough(secured, prefix):
    await prepare_for_comsat(secured, prefix, LEAST_ACLS)
    await assert_works(sasl_log(secured, prefix, sasl_username="comsat"))


async def test_without_the_right_to_describe_it_a_gateway_is_not_called_lost(secured, prefix):
    await prepare_for_comsat(secured, prefix, [])
    cluster, told = sasl_log(secured, prefix, sasl_username="comsat").cluster, []
    with capture_logs() as lines:
        async with task_group() as tasks:
            tasks.start_soon(watch_gateways, cluster, ["a"], lambda *news: told.append(news))
            await until(lambda: lines)
            tasks.cancel_scope.cancel()
    assert "ACLs deny access to the consumer group" in lines[0]["cause"]
    assert told == []


@pytest.mark.parametrize("lacking", LEAST_ACLS)
async def test_a_missing_acl_is_reported_at_the_start(secured, prefix, lacking):
    await prepare_for_comsat(secured, prefix, [right for right in LEAST_ACLS if right != lacking])
    words = {TOPIC: "topic", GROUP: "consumer group", TRANSACTIONAL_ID: "transactional id"}
    with pytest.raises(LogRefusedError, match=f"ACLs deny access to the {words[lacking[0]]}"):
        async with tallying(sasl_log(secured, prefix, sasl_username="comsat")):
            await until(lambda: False)
