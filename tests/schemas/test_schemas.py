import json
from pathlib import Path

import msgspec
import pytest
import yaml
from jsonschema import Draft202012Validator

from comsat.horizon.replay import replay
from comsat.horizon.scheduler import Scheduler
from comsat_adapters.formats import load_site, read_events
from comsat_daemon.schemas import documents
from tests.support.commands import EVENTS, HALL

SCHEMAS = Path(__file__).parents[2] / "docs" / "schemas"


def validator(name):
    schema = json.loads((SCHEMAS / f"{name}.schema.json").read_text())
    Draft202012Validator.check_schema(schema)
    return Draft202012Validator(schema)


def test_the_committed_documents_are_current():
    committed = {file.name: file.read_text() for file in SCHEMAS.iterdir()}
    assert committed == documents(), "run: python -m comsat_daemon.schemas docs/schemas"


def test_the_examples_and_all_that_they_bring_about_fit_the_schemas():
    validator("site").validate(yaml.safe_load(HALL.read_text()))
    events, messages = validator("event"), validator("message")
    for line in EVENTS.read_text().splitlines():
        events.validate(json.loads(line))
    kinds = set()
    for outcome in replay(Scheduler(load_site(HALL)), read_events(EVENTS)):
        for message in json.loads(msgspec.json.encode(outcome.messages)):
            if message["type"] not in kinds or message["type"] == "job.status":
                messages.validate(message)
            kinds.add(message["type"])
    assert {"plan.revised", "steps.committed", "job.status", "solve.finished"} <= kinds


@pytest.mark.parametrize(
    ("change", "is_valid"),
    [
        ({"time": "2030-01-31T08:00:00Z", "specversion": "1.0"}, True),
        ({"type": "job.canceled"}, False),
        ({"data": {}}, False),
    ],
)
def test_the_event_schema_tells_good_from_bad(change, is_valid):
    event = {"id": "e", "type": "job.cancelled", "time": 0, "data": {"job": "j"}}
    assert validator("event").is_valid(event | change) == is_valid


def test_asyncapi_refers_to_the_schema_of_each_message():
    channels = json.loads((SCHEMAS / "asyncapi.json").read_text())["channels"].values()
    messages = [message for channel in channels for message in channel["messages"].values()]
    assert len(messages) == 24
    for message in messages:
        file, _, name = message["payload"]["$ref"].partition("#/$defs/")
        definition = json.loads((SCHEMAS / file).read_text())["$defs"][name]
        assert definition["properties"]["type"]["enum"] == [message["name"]]
