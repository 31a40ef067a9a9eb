"""SASL OAUTHBEARER, against a real broker that drops a connection when its token ends."""

import pytest

from comsat_adapters.log.interface import LogRefusedError, LogUnavailableError
from comsat_adapters.log.kafka.connection import find_broker
from comsat_daemon.runtime.settings import DaemonSettings
from tests.support.commands import HALL, comsat
from tests.support.daemon import Daemon
from tests.support.oauth import SCOPE, SECRET, token_endpoint
from tests.support.service import submit, tally, tallying, until

pytestmark = pytest.mark.anyio


@pytest.fixture
def endpoint(secured):
    with token_endpoint(secured.folder / "broker.pem") as server:
        yield server


@pytest.fixture
def settings(secured, endpoint, prefix):
    return {
        "brokers": (secured.sasl,),
        "topic_prefix": prefix,
        "tls_ca_file": secured.folder / "ca.pem",
        "sasl_mechanism": "OAUTHBEARER",
        "oauth_token_url": endpoint.url,
        "oauth_ca_file": secured.folder / "ca.pem",
        "oauth_client_id": "admin",
        "oauth_client_secret": SECRET,
        "oauth_scope": SCOPE,
        "oauth_extensions": ("logicalCluster=plant",),
    }


def test_the_commands_log_in_with_one_token_each_and_log_no_secret(settings, endpoint, tmp_path):
    variables = {
        f"COMSAT_{name.upper()}": value[0] if isinstance(value, tuple) else str(value)
        for name, value in settings.items()
    }
    flags = ("--site", HALL, "--partitions", 1, "--log-level", "debug")
    with Daemon(tmp_path, *flags, environment=variables) as daemon:
        daemon.await_ready()
        answer = comsat("submit", "hall", "--task", "Press", **variables)
        assert (answer.returncode, answer.stderr) == (0, "")
    assert len(endpoint.issued) == 2
    assert not [secret for secret in (SECRET, *endpoint.issued) if secret in daemon.output()]


async def test_the_daemon_outlives_its_tokens(settings, endpoint):
    endpoint.life = 3
    log = DaemonSettings(partitions=1, **settings).log()
    async with tallying(log) as daemon:
        await daemon.ready()
        await submit(log, "a", "before")
        issued = len(endpoint.issued)
        await until(lambda: len(endpoint.issued) >= issued + 2)
        endpoint.life = 3600
        await until(lambda: len(endpoint.issued) >= issued + 3)
        await submit(log, "a", "after")
        assert await tally(log, "a", 2) == [("before", 1), ("after", 2)]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"oauth_client_secret": "hunter2"}, "answered client 'admin' with 401 'invalid_client'$"),
        ({"oauth_scope": "other"}, "does not accept the token of client 'admin'.*insufficient_sco"),
        ({"oauth_ca_file": None}, "is not trusted; check `oauth_ca_file`"),
    ],
)
async def test_a_failed_login_names_its_cause(settings, changes, words):
    with pytest.raises(LogRefusedError, match=words):
        await find_broker(DaemonSettings(**settings | changes).log().cluster)


async def test_an_endpoint_that_is_down_is_an_outage_once_the_token_has_ended(settings, endpoint):
    cluster = DaemonSettings(**settings).log().cluster
    await find_broker(cluster)
    endpoint.is_down = True
    cluster.sasl.discard_token()
    await find_broker(cluster)
    with pytest.raises(LogUnavailableError, match="with 503"):
        await find_broker(DaemonSettings(**settings).log().cluster)
