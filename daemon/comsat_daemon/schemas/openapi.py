"""The API's OpenAPI document."""

from importlib import metadata
from typing import Any

import msgspec

from comsat.model.limits import MAX_EVENT_BYTES
from comsat.model.messages import JobState
from comsat_daemon.api.problems import Problem
from comsat_daemon.api.routes import Accepted, OpenJobs, Vehicles

Json = dict[str, Any]

_REFERENCE = "#/components/schemas/{name}"
_ANY_REQUEST = {
    401: "The token is missing or wrong.",
    403: "The daemon has no token.",
}


def openapi(event_schema: Json) -> Json:
    """The whole document in one file, for generators of clients. It embeds `event_schema`."""
    text = msgspec.json.encode(event_schema).replace(b'"#/$defs/', b'"#/components/schemas/')
    event = msgspec.json.decode(text)
    _, schemas = msgspec.json.schema_components(
        [Accepted, JobState, OpenJobs, Problem, Vehicles], ref_template=_REFERENCE
    )
    return {
        "openapi": "3.1.0",
        "info": {"title": "ComSat Scheduler", "version": metadata.version("comsat-scheduler")},
        "servers": [{"url": "http://127.0.0.1:8080"}],
        "security": [{"token": []}],
        "paths": {
            "/api/sites/{site}/events": {"post": _send_event()},
            "/api/sites/{site}/quotes": {"post": _ask_for_quote()},
            "/api/sites/{site}/jobs": {"get": _list(OpenJobs, "List a site's open jobs.")},
            "/api/sites/{site}/jobs/{job}": {"get": _get_job()},
            "/api/sites/{site}/vehicles": {"get": _list(Vehicles, "List a site's vehicles.")},
        },
        "components": {
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
            "schemas": {"Event": {"anyOf": event["anyOf"]}, **event["$defs"], **schemas},
        },
    }


def _send_event() -> Json:
    errors = {
        400: "The event is unreadable or invalid.",
        404: "The daemon has no such site.",
        413: f"The event is larger than {MAX_EVENT_BYTES:,} bytes.",
        503: "Kafka has not confirmed the event. Send it again with the same id.",
    }
    return {
        "operationId": "sendEvent",
        "summary": "Send one event to a site.",
        "description": "A CloudEvent in binary mode, with `ce-` headers, is taken too.",
        "parameters": [_in_path("site")],
        "requestBody": {"required": True, "content": _json("Event")},
        "responses": _responses(202, "Kafka has the event.", "Accepted", errors),
    }


def _ask_for_quote() -> Json:
    errors = {
        400: "The job is unreadable or invalid.",
        404: "The daemon has no such site.",
        413: f"The job is larger than {MAX_EVENT_BYTES:,} bytes.",
        422: "A submission of this job would be rejected, as for an unknown node.",
        503: "No quote has come in time. Ask again.",
    }
    return {
        "operationId": "askForQuote",
        "summary": "Ask what would become of a job, without booking it.",
        "parameters": [_in_path("site")],
        "requestBody": {"required": True, "content": _json("Job")},
        "responses": _responses(200, "The data of its `job.quoted`.", "JobState", errors),
    }


def _get_job() -> Json:
    errors = {
        404: "There is no such site, or the job has no status yet or any more.",
        422: "The event that submitted the job was rejected.",
        503: "This replica has not read all statuses yet.",
    }
    return {
        "operationId": "getJob",
        "summary": "Read a job's latest status.",
        "parameters": [_in_path("site"), _in_path("job")],
        "responses": _responses(200, "The data of its latest `job.status`.", "JobState", errors),
    }


def _list(body: type, summary: str) -> Json:
    errors = {
        404: "The daemon has no such site.",
        503: "This replica has not read all of them yet.",
    }
    return {
        "operationId": f"list{body.__name__}",
        "summary": summary,
        "parameters": [_in_path("site")],
        "responses": _responses(200, "All of them.", body.__name__, errors),
    }


def _in_path(name: str) -> Json:
    about = f"The {name}'s id, percent-encoded."
    return {
        "name": name,
        "in": "path",
        "required": True,
        "description": about,
        "schema": {"type": "string"},
    }


def _responses(success: int, meaning: str, body: str, errors: dict[int, str]) -> Json:
    return {str(success): {"description": meaning, "content": _json(body)}} | {
        str(status): {"description": text, "content": _json("Problem")}
        for status, text in sorted((_ANY_REQUEST | errors).items())
    }


def _json(schema: str) -> Json:
    return {"application/json": {"schema": {"$ref": _REFERENCE.format(name=schema)}}}
