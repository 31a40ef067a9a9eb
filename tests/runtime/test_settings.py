import re
import shutil
from pathlib import Path

import pytest

from comsat.model.errors import InvalidInputError
from comsat_daemon.runtime.settings import ClientSettings, DaemonSettings, load_settings
from tests.support.commands import HALL

ROOT = Path(__file__).parents[2]
LOGIN = {"sasl_mechanism": "PLAIN", "sasl_username": "me"}
OAUTH = {"sasl_mechanism": "OAUTHBEARER", "oauth_client_id": "me", "oauth_client_secret": "x"}


@pytest.fixture
def load(tmp_path):
    def load(text="{}", flags=(), kind=DaemonSettings, **variables):
        (file := tmp_path / "comsat.yaml").write_text(text)
        environment = {f"COMSAT_{name.upper()}": value for name, value in variables.items()}
        return load_settings(kind, dict(flags), environment | {"COMSAT_CONFIG": str(file)})

    return load


def test_flags_override_variables_and_those_the_file(load):
    text = "topic_prefix: file\npartitions: 2\nbatch_size: 3\ncreate_topics: no"
    settings = load(text, {"partitions": 4}, partitions="5", batch_size="6", topic_prefix="")
    assert (settings.partitions, settings.batch_size) == (4, 6)
    assert (settings.topic_prefix, settings.log().new_topics) == ("file", None)


@pytest.mark.parametrize("text", ["brokers: a:1, [::1]:2", "brokers: ['a:1', '[::1]:2']"])
def test_brokers_are_a_list_or_have_commas(load, text):
    assert load(text).log().cluster.brokers == ("a:1", "[::1]:2")


def test_a_client_takes_the_daemons_file(load):
    assert load("topic_prefix: x\nhttp: a:1", kind=ClientSettings).topic_prefix == "x"


def test_sites_lie_beside_the_file_and_may_be_a_mounted_folder(load, tmp_path):
    (tmp_path / "sites" / "..data").mkdir(parents=True)
    (tmp_path / "sites" / "README").touch()
    shutil.copy(HALL, tmp_path / "sites")
    assert [site.id for site in load("sites: sites").load_sites()] == ["hall"]
    with pytest.raises(InvalidInputError, match="site 'hall' is also in"):
        load(sites=f"{tmp_path / 'sites'}, {HALL}").load_sites()


def test_a_password_comes_from_a_file_or_a_variable_and_is_never_shown(load, tmp_path):
    (tmp_path / "secret").write_bytes(b"from file\r\n")
    text = "sasl_password_file: secret"
    assert load(text, LOGIN).log().cluster.sasl.password == "from file"
    settings = load(text, LOGIN, sasl_password="hunter2")
    assert settings.log().cluster.sasl.password == "hunter2"
    assert "hunter2" not in f"{settings} {settings.log()}"


def test_the_variables_of_a_kubernetes_service_are_let_be(load):
    links = {"port": "tcp://x:1", "service_host": "x", "service_port_http": "1", "http_port": "1"}
    assert load(**links) == DaemonSettings()


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"text": "partitons: 3"}, "comsat.yaml: unknown key 'partitons'; did you mean 'partit"),
        ({"text": "- a"}, "must be a mapping"),
        ({"text": "log_level: loud"}, "log_level: must be 'debug'"),
        ({"broker": "a:1"}, "COMSAT_BROKER is no setting; did you mean COMSAT_BROKERS?"),
        ({"partitions": "many"}, "COMSAT_PARTITIONS: partitions: must be a number"),
        ({"flags": {"partitions": 0}}, "`partitions` is 0"),
        ({"flags": {"solve_timeout": float("nan")}}, "`solve_timeout` is nan"),
        ({"brokers": "kafka"}, "`brokers` is 'kafka'; it must be HOST:PORT"),
        ({"brokers": "kafka:99999"}, "HOST:PORT"),
        ({"http": "8080"}, "`http` is '8080'"),
        ({"topic_prefix": "a b"}, "`topic_prefix` is 'a b'"),
        ({"flags": LOGIN}, "also needs a password"),
        ({"sasl_password": "x"}, "also needs `sasl_mechanism` and `sasl_username`"),
        ({"sasl_password": "x", "sasl_password_file": "y"}, "not both"),
        ({"sasl_password_file": "absent"}, "`sasl_password_file`: absent: No such file"),
        ({"tls_key_file": "key"}, "needs `tls_cert_file`"),
        ({"tls_ca_file": "absent"}, "absent: No such file"),
        ({"tls_ca_file": str(HALL)}, "hall.yaml: not usable for TLS"),
        (OAUTH, "OAUTHBEARER also needs `oauth_token_url`"),
        (OAUTH | {"oauth_token_url": "login.invalid/token"}, "must be https://HOST/PATH"),
        (OAUTH | {"oauth_token_url": "https://me:x@login.invalid"}, "with no user or password"),
        ({"oauth_client_id": "me"}, "need `sasl_mechanism` OAUTHBEARER"),
        ({"topic_config": "segment.bytes"}, "has 'segment.bytes'; it must be KEY=VALUE"),
        ({"topic_config": "stat:a=1"}, "'stat' is no topic; did you mean 'state'?"),
        ({"worker_memory": "2"}, "`worker_memory` is 2"),
        ({"api_token": "two words"}, "`api_token` must be ASCII with no spaces"),
        ({"api_token_file": "/dev/null"}, "and not empty"),
        ({}, "no site to run"),
    ],
)
def test_a_wrong_setting_is_named(load, given, words):
    with pytest.raises(InvalidInputError, match=re.escape(words)):
        settings = load(**given)
        settings.log()
        settings.read_api_token()
        settings.load_sites()


def test_the_manual_lists_every_setting():
    listed = re.findall(r"^\| `(\w+)` \|", (ROOT / "docs" / "operations.md").read_text(), re.M)
    assert sorted(listed) == sorted(DaemonSettings.__struct_fields__)


def test_named_tokens_come_from_a_variable_or_a_file(tmp_path):
    file = tmp_path / "tokens"
    file.write_bytes("\ufeff# who, and what\r\nwms = a1==\r\n\r\nAnna Öberg=b2\r\n".encode())
    for variables in (
        {"COMSAT_API_TOKENS": "wms=a1==, Anna Öberg=b2"},
        {"COMSAT_API_TOKENS_FILE": str(file)},
    ):
        settings = load_settings(DaemonSettings, {}, variables)
        assert settings.read_named_tokens() == {"wms": "a1==", "Anna Öberg": "b2"}


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ("hunter2", "must be NAME=TOKEN"),
        ("hunter2==", "must be NAME=TOKEN"),
        ("b=hunter2 too", "must be NAME=TOKEN"),
        ("a=hunter2", "has a name that is taken"),
        ("b=one", "has a token that is taken"),
        ("b=single", "has a token that is taken"),
    ],
)
def test_a_faulty_named_token_is_refused_by_its_number_and_not_shown(entry, words):
    settings = DaemonSettings(api_token="single", api_tokens=f"a=one,{entry}")
    with pytest.raises(InvalidInputError, match=f"entry 2 {words}") as refusal:
        settings.read_named_tokens()
    assert "hunter2" not in str(refusal.value)
