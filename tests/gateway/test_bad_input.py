"""What cannot be acted on is counted and logged, or refused at the start."""

import json

import pytest

from comsat.model.errors import InvalidInputError
from comsat.model.site import Node
from comsat_adapters.mqtt import Publication
from comsat_daemon.gateway.control.options import Options, OrderOptions
from comsat_daemon.simulator.vda5050.quirks import Quirks
from tests.gateway.yard import ROUND, YARD, arrived, commit, finishes, step, yard


def without(field):
    return lambda state: json.dumps({k: v for k, v in state.items() if k != field}).encode()


def having(**fields):
    return lambda state: json.dumps(state | fields).encode()


def state_that_meets_a_wait():
    rig = yard()
    rig.dispatch(commit("one", step(1, "B"), step(2, "C")))
    rig.dispatch(commit("two", step(1, "B", depart_after=arrived("one", 2))))
    rig.run(1)
    rig.offline.add("one")
    rig.run(20)
    rig.vehicles["one"].go_on()
    return rig, rig.vehicles["one"].outbox.pop()


@pytest.mark.parametrize("fields", [{}, {"timestamp": "0001-01-01T00:00:00"}, {"paused": None}])
def test_a_sound_state_releases_the_waiting_vehicle(fields):
    rig, state = state_that_meets_a_wait()
    rig.to_gateway(Publication(state.topic, having(**fields)(json.loads(state.payload))))
    assert [order["serialNumber"] for order in rig.sent("order")] == ["one", "two"]


@pytest.mark.parametrize(
    ("spoil", "defect"),
    [
        (lambda state: json.dumps(state).encode()[:-1], "not_json"),
        (lambda state: b"\xff\xfe", "not_json"),
        (lambda state: b'{"a":' + b"[" * 100_000, "not_json"),
        (lambda state: b"[]", "invalid"),
        (having(information="x" * 600_000), "oversized"),
        (having(lastNodeSequenceId="8"), "invalid"),
        (having(timestamp="yesterday"), "invalid"),
        (having(version="1.1.0"), "unsupported_version"),
        (having(safetyState={"fieldViolation": False}), "invalid"),
        *((without(f), "invalid") for f in ("nodeStates", "errors", "batteryState", "version")),
    ],
)
def test_a_bad_state_is_counted_logged_once_and_releases_nothing(spoil, defect):
    rig, state = state_that_meets_a_wait()
    bad = Publication(state.topic, spoil(json.loads(state.payload)))
    rig.to_gateway(bad, bad)
    assert [(n.incident, n.vehicle, n.repeats) for n in rig.notices] == [
        (defect, "one", False),
        (defect, "one", True),
    ]
    assert len(rig.sent("order")) == 1
    rig.run(11)
    assert rig.stop_reason("one").startswith("its state cannot be read: ")


def test_a_version_that_is_not_spoken_is_named_in_the_stop():
    rig = yard(quirks={"one": Quirks(version_text="1.1.0")})
    rig.run(60)
    assert rig.stop_reason("one").endswith("cannot be read: version '1.1.0' is not 2.x or 3.x")


def test_a_vehicle_whose_states_cannot_be_read_is_seldom_asked_and_goes_on_once_they_can():
    rig = yard()
    rig.change("one", mode=None)
    rig.run(1)
    rig.dispatch(ROUND)
    rig.run(3600)
    assert "operatingMode" in rig.stop_reason("one")
    assert len(rig.sent("instantActions")) < 100
    rig.change("one", mode="AUTOMATIC")
    assert finishes(rig)


@pytest.mark.parametrize(("known", "other"), [("/one/", "/stranger/"), ("/comsat/", "/rival/")])
def test_an_unknown_vehicle_is_ignored_and_logged_once(known, other):
    rig, state = state_that_meets_a_wait()
    stranger = Publication(state.topic.replace(known, other), state.payload)
    rig.to_gateway(stranger, stranger)
    assert [n.repeats for n in rig.notices if n.incident == "unknown_vehicle"] == [False, True]
    assert len(rig.sent("order")) == 1


@pytest.mark.parametrize(
    ("site", "options", "words"),
    [
        ({"nodes": (*YARD.nodes, Node("Q"))}, {}, "has no `x` and `y` for 'Q'"),
        ({"nodes": (*YARD.nodes, Node("Q", x=0, y=0, map="up"))}, {}, "on several maps"),
        ({}, {"vehicles": {"tugger": OrderOptions()}}, "no vehicle or type 'tugger'"),
        ({}, {"node_radius": 6}, "'A' and 'B' are 10 m apart"),
        ({}, {"position_tolerance": 0.9}, "at most half of `node_radius`"),
        ({}, {"serial_numbers": {"one": "a/b"}}, "cannot be part of an MQTT topic"),
        ({}, {"serial_numbers": {"one": "two"}}, "share the serial number"),
        ({}, {"serial_numbers": {"tree": "3"}}, "has no vehicle 'tree'"),
    ],
)
def test_a_site_that_cannot_be_driven_is_refused(site, options, words):
    with pytest.raises(InvalidInputError, match=words):
        yard(site=site, options=Options(**options))


def test_stored_state_of_a_newer_format_is_refused():
    rig = yard()
    rig.stored["header"] = b'{"format": 2}'
    with pytest.raises(InvalidInputError, match="run the newer release"):
        rig.restart_gateway()
