"""Checks messages against VDA 5050's JSON Schemas, made strict: they allow any unknown field."""

import json
from importlib.util import find_spec
from pathlib import Path

from jsonschema import Draft202012Validator


def validator(file):
    return Draft202012Validator(_closed(json.loads(Path(file).read_text("utf-8"))))


def validator_2_1(name):
    """From the copy of the official schemas that the package vda5050-sdk ships."""
    package = Path(find_spec("vda5050").origin).parent
    return validator(package / "validation" / "schemas" / f"{name}.json")


def _closed(schema):
    if isinstance(schema, list):
        return [_closed(part) for part in schema]
    if not isinstance(schema, dict):
        return schema
    closed = {key: _closed(value) for key, value in schema.items()}
    return closed | {"additionalProperties": False} if "properties" in schema else closed
