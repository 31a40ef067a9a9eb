"""The fleet file, the commands' refusals, and TLS with a login on a real Mosquitto."""

import json
import subprocess
from pathlib import Path

import anyio
import pytest
import trustme

from comsat.model.errors import InvalidInputError
from comsat_adapters import load_site, mqtt
from comsat_adapters.vda5050.topics import Address
from comsat_daemon.gateway.active import subscribe
from comsat_daemon.gateway.files import Files
from comsat_daemon.gateway.settings import load_fleet
from tests.support.commands import HALL, comsat
from tests.support.mosquitto import PROGRAM, Mosquitto
from tests.support.tools import require

PLUGIN = next(Path(PROGRAM).parent.parent.glob("lib/*/mosquitto_dynamic_security.so"), None)
URL = "mqtt://127.0.0.1:1883"
LOGIN = "mqtt_username: gateway\nmqtt_password_file: password\n"
MUTUAL_TLS = "mqtt_ca_file: ca.pem\nmqtt_cert_file: client.pem\n"


def broker_of(folder, text, url=URL, **environment):
    (folder / "fleet.yaml").write_text(text)
    return load_fleet(folder / "fleet.yaml", url).broker(environment)


def test_the_flag_and_the_variable_override_the_file(tmp_path):
    (tmp_path / "password").write_text("from the file\r\n")
    text = f"mqtt: mqtts://plant\n{LOGIN}"
    broker = broker_of(tmp_path, text, None)
    assert (broker.host, broker.port, broker.password) == ("plant", 8883, "from the file")
    assert "from the file" not in repr(broker)
    broker = broker_of(tmp_path, text, "mqtt://[::1]:1", COMSAT_MQTT_PASSWORD="other")
    assert (broker.host, broker.port, broker.tls, broker.password) == ("::1", 1, None, "other")


@pytest.mark.parametrize(
    ("text", "url", "words"),
    [
        ("{}", None, "no MQTT broker"),
        ("{}", "127.0.0.1:1883", "must be mqtt://HOST:PORT"),
        ("{}", "mqtt://127.0.0.1:99999", "must be mqtt://HOST:PORT"),
        ("{}", "mqtt://me:secret@127.0.0.1", "^(?!.*secret).*has a login in it"),
        ("mqtt_ca_file: ca.pem", URL, "must begin with mqtts://"),
        (LOGIN, URL, "password: No such file"),
        ("node_raduis: 2", URL, "did you mean 'node_radius'"),
        ("vehicles: {tug1: {fields: {thetta: true}}}", URL, "thetta"),
        ("vehicles: {tug1: {base_length: 0}}", URL, "tug1.*base_length"),
        ("vehicles: {tug1: {horizon: 0}}", URL, "horizon"),
        ("interface: a/#", URL, "no topic begins with"),
        ("task_actions: {pick: {parameters: {}}}", URL, "task_actions.pick.*type"),
    ],
)
def test_bad_settings_are_refused_with_the_cause(tmp_path, text, url, words):
    with pytest.raises(InvalidInputError, match=words):
        broker_of(tmp_path, text, url)


def test_check_warns_of_a_site_that_is_not_set_up_for_real_vehicles():
    done = comsat("gateway", "--site", HALL, "--mqtt", URL, "--check")
    assert (done.returncode, done.stdout) == (0, "The settings are valid. Site: 'hall'\n")
    assert "progress: reports" in done.stderr
    assert "early_release: true" in done.stderr
    assert "the vehicles are points" in done.stderr


def test_a_site_without_coordinates_is_refused_at_the_start(tmp_path):
    (site := tmp_path / "site.yaml").write_text(HALL.read_text().replace("N2, x: 15, y: 12", "N2"))
    done = comsat("gateway", "--site", site, "--mqtt", URL, "--check")
    assert done.returncode == 2
    assert f"{site}: site 'hall' has no `x` and `y` for 'N2'" in done.stderr


def test_simulate_refuses_an_unknown_version():
    done = comsat("simulate", HALL, "--mqtt", URL, "--vda-version", "1.1")
    assert done.returncode == 2
    assert "must be '2.0' or '2.1' or '3.0'" in done.stderr


@pytest.fixture(scope="module")
def locked(tmp_path_factory):
    """A broker that wants a client certificate and a password, and the folder with both."""
    _, set_password = require(PROGRAM, "mosquitto_passwd")
    folder, authority = tmp_path_factory.mktemp("locked"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    trustme.CA().cert_pem.write_to_path(folder / "other-ca.pem")
    for name, subject in ("broker", "127.0.0.1"), ("client", "client.invalid"):
        authority.issue_cert(subject).private_key_and_cert_chain_pem.write_to_path(
            folder / f"{name}.pem"
        )
    (folder / "password").write_text("correct-horse\n")
    subprocess.run(
        [set_password, "-c", "-b", folder / "users", "gateway", "correct-horse"], check=True
    )
    files = {
        "cafile": "ca.pem",
        "certfile": "broker.pem",
        "keyfile": "broker.pem",
        "password_file": "users",
    }
    settings = [f"{key} {folder / name}" for key, name in files.items()]
    with Mosquitto(folder, *settings, "require_certificate true") as broker:
        yield folder, broker.url.replace("mqtt:", "mqtts:")


async def echo(broker):
    post, inbox = anyio.create_memory_object_stream(1)
    with post, inbox, anyio.fail_after(60):
        async with mqtt.connect(broker, "test", post.send_nowait) as session:
            await session.subscribe(["echo"])
            await session.publish([mqtt.Publication("echo", b"hello")])
            return (await inbox.receive()).payload


@pytest.mark.anyio
async def test_mutual_tls_with_a_password(locked):
    folder, url = locked
    assert await echo(broker_of(folder, LOGIN + MUTUAL_TLS, url)) == b"hello"


@pytest.mark.anyio
async def test_a_wrong_password_or_authority_is_named(locked):
    folder, url = locked
    with pytest.raises(mqtt.MqttRefusedError, match="refused the login"):
        await echo(broker_of(folder, LOGIN + MUTUAL_TLS, url, COMSAT_MQTT_PASSWORD="wrong"))
    with pytest.raises(mqtt.MqttRefusedError, match="is not trusted"):
        await echo(broker_of(folder, LOGIN + MUTUAL_TLS.replace("ca.pem", "other-ca.pem"), url))


@pytest.mark.anyio
@pytest.mark.parametrize(
    ("right", "fleet", "known", "is_heard"),
    [
        ("uagv/#", "{}", [], True),
        ("uagv/v2/acme/#", "manufacturer: acme", [], True),
        ("uagv/v2/acme/tug1/#", "manufacturer: acme", [], True),
        ("uagv/v2/acme/#", "{}", [], False),
        ("uagv/v2/acme/#", "{}", [Address("uagv", "v2", "acme", "tug2")], True),
    ],
)
async def test_the_gateway_subscribes_within_narrow_rights(tmp_path, right, fleet, known, is_heard):
    require(PROGRAM)
    rules = [
        {"acltype": kind, "topic": right, "allow": True}
        for kind in ("subscribePattern", "publishClientSend", "publishClientReceive")
    ]
    security = {
        "roles": [{"rolename": "narrow", "acls": rules}],
        "groups": [{"groupname": "all", "roles": [{"rolename": "narrow"}]}],
        "anonymousGroup": "all",
    }
    (tmp_path / "security.json").write_text(json.dumps(security))
    (tmp_path / "fleet.yaml").write_text(fleet)
    settings = f"plugin {PLUGIN}", f"plugin_opt_config_file {tmp_path}/security.json"
    post, inbox = anyio.create_memory_object_stream(1)
    with Mosquitto(tmp_path, "allow_anonymous true", *settings) as mosquitto, post, inbox:
        files = Files(HALL, tmp_path / "fleet.yaml", mosquitto.url)
        async with mqtt.connect(files.fleet.broker({}), "test", post.send_nowait) as session:
            if not is_heard:
                with pytest.raises(mqtt.MqttRefusedError, match="set `interface` and `manufact"):
                    await subscribe(session, files, known)
                return
            await subscribe(session, files, known)
            for topic in "state", "connection", "factsheet":
                await session.publish([mqtt.Publication(f"uagv/v2/acme/tug1/{topic}", b"hello")])
                with anyio.fail_after(60):
                    assert (await inbox.receive()).topic.endswith(topic)


@pytest.mark.anyio
@pytest.mark.parametrize(("old", "new"), [("site: hall", "site: other"), ("N2, x: 15,", "N2,")])
async def test_a_reload_of_a_file_that_cannot_be_driven_keeps_the_old_one(tmp_path, old, new):
    (site := tmp_path / "site.yaml").write_text(HALL.read_text())
    files = Files(site, None, URL)
    site.write_text(HALL.read_text().replace(old, new))
    await files.reload()
    assert (files.version, files.site) == (0, load_site(HALL))
