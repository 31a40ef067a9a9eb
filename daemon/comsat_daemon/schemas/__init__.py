"""The JSON Schemas and the AsyncAPI and OpenAPI documents, made from the model's types.

`python -m comsat_daemon.schemas docs/schemas` writes them.
"""

import json
from importlib import metadata
from typing import Any, get_args

import msgspec

from comsat.model.events import Event
from comsat.model.messages import JobQuoted, Message
from comsat.model.site import Site
from comsat_adapters.formats.schema import TIME_FIELDS
from comsat_adapters.log.interface import Topic
from comsat_adapters.log.kafka.cluster import Cluster
from comsat_adapters.log.kafka.topics import CONFIGS
from comsat_adapters.log.routing import TOPICS
from comsat_daemon.runtime.settings import DEFAULT_BROKER
from comsat_daemon.schemas.openapi import openapi

Json = dict[str, Any]

_KEYS = {Topic.PLANS: "SITE/VEHICLE", Topic.JOBS: "SITE/JOB"}
_OWN_KEYS = {JobQuoted: "SITE/"}
_TIME_AS_TEXT = {"type": "string", "format": "date-time"}


def documents() -> dict[str, str]:
    """Each file's name and text."""
    event = _schema(Event, "An event for ComSat Scheduler")
    found = {
        "event.schema.json": event,
        "message.schema.json": _schema(Message, "A message from ComSat Scheduler"),
        "site.schema.json": _schema(Site, "A site file"),
        "asyncapi.json": _asyncapi(),
        "openapi.json": openapi(event),
    }
    return {name: json.dumps(document, indent=2) + "\n" for name, document in found.items()}


def _schema(kind: object, title: str) -> Json:
    (root,), definitions = msgspec.json.schema_components([kind])
    root.pop("discriminator", None)  # OpenAPI's, which strict validators refuse
    if kind is Event:
        for definition in definitions.values():
            properties = definition["properties"]
            for name in TIME_FIELDS & properties.keys():
                properties[name] = _or_text(properties[name])
    if kind is Site:
        _allow_shorthand(definitions["Lane"], definitions["Vehicle"])
    dialect = "https://json-schema.org/draft/2020-12/schema"
    return {"$schema": dialect, "title": title, **root, "$defs": definitions}


def _allow_shorthand(lane: Json, vehicle: Json) -> None:
    """A site file may leave out a lane's length, and give a battery in hours."""
    lane["required"].remove("length")
    fields = vehicle["properties"]
    fields |= {key: {"type": "number"} for key in ("drive_hours", "charge_hours")}
    share = {"type": "string", "pattern": "%$"}
    fields["reserve"] |= {"anyOf": [{"type": fields["reserve"].pop("type")}, share]}
    choices = ("depot", "start"), ("range", "drive_hours"), ("charge_rate", "charge_hours")
    vehicle["allOf"] = [{"anyOf": [{"required": [key]} for key in keys]} for keys in choices]


def _or_text(time: Json) -> Json:
    return {"anyOf": [*time.get("anyOf", [time]), _TIME_AS_TEXT]}


def _asyncapi() -> Json:
    carried: dict[Topic, list[Any]] = {Topic.EVENTS: list(get_args(Event))}
    for kind, topic in TOPICS.items():
        carried.setdefault(topic, []).append(kind)
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "ComSat Scheduler",
            "version": metadata.version("comsat-scheduler"),
            "description": "Read with isolation.level=read_committed. Ignore unknown fields.",
        },
        "defaultContentType": "application/json",
        "servers": {"local": {"host": DEFAULT_BROKER, "protocol": "kafka"}},
        "channels": {topic: _channel(topic, kinds) for topic, kinds in carried.items()},
        "operations": {
            topic: {
                "action": "receive" if topic is Topic.EVENTS else "send",
                "channel": {"$ref": f"#/channels/{topic}"},
            }
            for topic in carried
        },
    }


def _channel(topic: Topic, kinds: list[Any]) -> Json:
    file = "event.schema.json" if topic is Topic.EVENTS else "message.schema.json"
    keys = {kind: _OWN_KEYS.get(kind) or _KEYS.get(topic, "SITE") for kind in kinds}
    policy = {"cleanup.policy": [CONFIGS[topic]["cleanup.policy"]]}
    return {
        "address": f"{Cluster.prefix}.{topic}",
        "bindings": {"kafka": {"topicConfiguration": policy}},
        "messages": {
            kind.__name__: {
                "name": kind.__struct_config__.tag,
                "summary": kind.__doc__,
                "payload": {"$ref": f"./{file}#/$defs/{kind.__name__}"},
                "bindings": {"kafka": {"key": {"type": "string", "description": keys[kind]}}},
            }
            for kind in kinds
        },
    }
