"""The public surface of the installed release, as one fact a line: `SUBJECT | CLAIM`.

Facts are small enough that a compatible change only adds some: a union has one for each of its
alternatives, and a parameter one for its position. The exception is a claim that begins with
`requires`, of which a subject that was released may gain none.
"""

import ast
import inspect
import json
import pkgutil
import sys
import typing
from enum import EnumType
from importlib import import_module
from types import UnionType
from unittest import mock

import anyio
import httpx
import msgspec
import typer
from prometheus_client.parser import text_string_to_metric_families
from starlette.routing import Route

import comsat.model
import comsat_adapters
from comsat_adapters.log.kafka.cluster import Cluster
from comsat_adapters.log.kafka.topics import CONFIGS, partition_of
from comsat_adapters.log.memory import MemoryLog
from comsat_adapters.metrics import Metrics
from comsat_daemon import cli, schemas
from comsat_daemon.gateway.metrics import GatewayMetrics
from comsat_daemon.gateway.settings import FleetSettings, GatewaySettings
from comsat_daemon.runtime.settings import DaemonSettings
from comsat_daemon.server.daemon import running
from tests.support.service import job, site


def lines(facts):
    return {f"{subject} | {claim}" for subject, claim in facts}


def surface():
    parts = python(), commands(), settings(), routes(), topics(), metrics(), documents()
    return lines(fact for part in parts for fact in part)


def broken(promised, current):
    """What a program written against `promised` could trip over in `current`."""
    subjects = {line.partition(" | ")[0] for line in promised}
    gone = {line for line in promised - current if " | requires " not in line}
    demands = {line for line in current - promised if line.partition(" | requires ")[0] in subjects}
    return sorted([*(f"gone: {line}" for line in gone), *(f"new: {line}" for line in demands)])


def python():
    homes = {}
    for found in pkgutil.iter_modules(comsat.model.__path__):
        if not found.name.startswith("_"):
            module = import_module(f"comsat.model.{found.name}")
            for name in _defined_in(module):
                homes[id(getattr(module, name))] = subject = f"{module.__name__}.{name}"
                yield from describe(subject, getattr(module, name))
    for package in (comsat, comsat_adapters):
        for name in package.__all__:
            subject, value = f"{package.__name__}.{name}", getattr(package, name)
            if id(value) in homes:
                yield subject, f"is {homes[id(value)]}"
            else:
                yield from describe(subject, value)


def _defined_in(module):
    for statement in ast.parse(inspect.getsource(module)).body:
        match statement:
            case (
                ast.ClassDef(name=name)
                | ast.FunctionDef(name=name)
                | ast.Assign(targets=[ast.Name(id=name)])
                | ast.AnnAssign(target=ast.Name(id=name))
            ) if not name.startswith("_"):
                yield name
            case ast.ImportFrom(names=names):  # `import X as X` passes a name on
                yield from (alias.name for alias in names if alias.asname == alias.name)


def describe(subject, value):
    """The facts about a class, function, type alias or constant."""
    yield subject, "exists"
    if typing.get_origin(value):
        yield from ((subject, f"may be {kind}") for kind in _alternatives(value))
    elif inspect.isclass(value):
        yield from _class(subject, value)
    elif inspect.isroutine(value):
        yield from _signature(subject, value, typing.get_type_hints(value))


def _class(subject, kind):
    for base in kind.__mro__[1:-1]:
        if not base.__name__.startswith("_"):
            yield subject, f"is a {base.__name__}"
    fields = getattr(kind, "__struct_fields__", ())
    if fields:
        yield from _signature(subject, kind, typing.get_type_hints(kind))
        for index, field in enumerate(msgspec.structs.fields(kind)):
            yield subject, f"field {index} is {field.name}, written {field.encode_name}"
        yield subject, f"frozen: {kind.__struct_config__.frozen}"
    elif inspect.isfunction(kind.__init__):
        yield from _signature(subject, kind, typing.get_type_hints(kind.__init__))
    for name, member in inspect.getmembers(kind):
        if not name.startswith("_") and name not in fields and not hasattr(Exception, name):
            yield from describe(f"{subject}.{name}", member)


def _signature(subject, function, hints):
    for index, (name, parameter) in enumerate(inspect.signature(function).parameters.items()):
        if parameter.kind is not parameter.KEYWORD_ONLY:
            yield subject, f"argument {index} is {name}"
        if parameter.kind is not parameter.POSITIONAL_ONLY:
            yield subject, f"takes {name}="
        if parameter.default is parameter.empty:
            yield subject, f"requires {name}"
        else:
            yield subject, f"{name} defaults to {parameter.default!r}"
    for name, hint in hints.items():
        yield from ((subject, f"{name} may be {kind}") for kind in _alternatives(hint))


def _alternatives(hint):
    """A type with its unions multiplied out, and without modules, which may move."""
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin is typing.Literal:
        yield from map(repr, arguments)
    elif isinstance(hint, EnumType):
        yield from (repr(member.value) for member in hint)
    elif origin in (typing.Union, UnionType) or isinstance(hint, list):
        yield from (kind for option in arguments or hint for kind in _alternatives(option))
    elif origin:
        for index, argument in enumerate(arguments):
            if argument is not ...:
                yield from (f"{origin.__name__}[{index}: {k}]" for k in _alternatives(argument))
    else:
        yield getattr(hint, "__name__", repr(hint))


def commands():
    with (
        mock.patch.object(typer.Typer, "__call__", autospec=True) as call,
        mock.patch.object(sys, "argv", ["comsat"]),
        mock.patch("sys.stdout"),
        mock.patch("logging.basicConfig"),
    ):
        cli.main()
    return describe_command("comsat", typer.main.get_command(call.call_args.args[0]))


def describe_command(subject, command):
    yield subject, "is a command"
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    for parameter in command.params:
        names = [*parameter.opts, *parameter.secondary_opts]
        if parameter in arguments:
            names = [f"argument {arguments.index(parameter)}"]
        for name in names:
            for kind in _alternatives(parameter.type_descriptor.annotation):
                yield subject, f"{name} takes {kind}"
            if parameter.required:
                yield subject, f"requires {name}"
            elif parameter.default is not None:
                yield subject, f"{name} defaults to {parameter.default}"
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from describe_command(f"{subject} {name}", subcommand)


def settings():
    files = {
        "settings": DaemonSettings,
        "settings of the gateway": GatewaySettings,
        "settings of the fleet": FleetSettings,
    }
    for subject, kind in files.items():
        hints = typing.get_type_hints(kind)
        for field in msgspec.structs.fields(kind):
            yield subject, f"{field.name} defaults to {field.default!r}"
            for alternative in _alternatives(hints[field.name]):
                yield subject, f"{field.name} may be {alternative}"


def routes():
    """The routes that a running daemon answers, with the content type of each that can be read."""

    async def ask(made):
        facts = []
        async with (
            running([site()], MemoryLog(), http="127.0.0.1:0") as daemon,
            httpx.AsyncClient(base_url=daemon.url, trust_env=False, timeout=60) as client,
        ):
            for route in (call.args[0] for call in made.call_args_list):
                facts += [(f"http {route.path}", f"takes {method}") for method in route.methods]
                if "GET" in route.methods and not route.param_convertors:
                    async with client.stream("GET", route.path) as answer:
                        if answer.status_code != 404:
                            kind = answer.headers["content-type"].partition(";")[0]
                            facts.append((f"http {route.path}", f"answers with {kind}"))
        return facts

    with mock.patch.object(Route, "__init__", autospec=True, side_effect=Route.__init__) as made:
        return anyio.run(ask, made)


def topics():
    for topic, config in CONFIGS.items():
        yield f"topic {Cluster.prefix}.{topic}", f"has cleanup.policy={config['cleanup.policy']}"
    for channel in json.loads(schemas.documents()["asyncapi.json"])["channels"].values():
        for message in channel["messages"].values():
            key = message["bindings"]["kafka"]["key"]["description"]
            yield f"topic {channel['address']}", f"carries {message['name']} under the key {key}"
    for name in ("hall-3", "line-1", "Göteborg"):
        yield "topics", f"site {name} is on partition {partition_of(name, 1000)} of 1000"


def metrics():
    observer, scheduler = Metrics(["a"]), comsat.Scheduler(site())
    observer.site_started(site(), scheduler.recap(0))
    observer.site_stepped(scheduler.step(0, [job("j")]))
    observer.service.partition_restored(0, 0)
    observer.service.partition_lags(0, 0)
    gateway = GatewayMetrics("a", lambda: True)
    return describe_metrics((observer.render() + gateway.render()).decode())


def describe_metrics(scrape):
    """Label names are one fact, since a further label would split the series of a query."""
    for family in text_string_to_metric_families(scrape):
        for sample in family.samples if family.name.startswith("comsat_") else ():
            subject = f"metric {sample.name}"
            yield subject, f"is a {family.type} with the labels {sorted(sample.labels)}"
            if not sample.name.endswith("_info"):
                for label in sample.labels.keys() - {"site", "partition"}:
                    yield subject, f"{label} may be {sample.labels[label]}"


def documents():
    for name in ("event", "message", "site"):
        schema = json.loads(schemas.documents()[f"{name}.schema.json"])
        yield from describe_schema(name, schema, schema["$defs"], is_input=name != "message")


def describe_schema(subject, schema, definitions, *, is_input):
    """A required field is a demand in what users write, and a guarantee in what they read."""

    def within(subject, part):
        return describe_schema(subject, part, definitions, is_input=is_input)

    if "$ref" in schema:
        definition = definitions[schema["$ref"].rpartition("/")[2]]
        tag = definition.get("properties", {}).get("type", {}).get("enum")
        yield from within(f"{subject} {tag[0]}" if tag else subject, definition)
    if "type" in schema:
        yield subject, f"may be {schema['type']}"
    if "default" in schema:
        yield subject, f"defaults to {json.dumps(schema['default'])}"
    yield from ((subject, f"may be {json.dumps(value)}") for value in schema.get("enum", ()))
    for name in schema.get("required", ()):
        yield subject, f"requires {name}" if is_input else f"always has {name}"
    for option in schema.get("anyOf", ()):
        if option.keys() != {"required"}:  # one of several fields: none is required as such
            yield from within(subject, option)
    for name, part in schema.get("properties", {}).items():
        yield from within(f"{subject}.{name}", part)
    for keyword in ("items", "additionalProperties", "propertyNames"):
        if isinstance(schema.get(keyword), dict):
            suffix = " key" if keyword == "propertyNames" else "[]"
            yield from within(subject + suffix, schema[keyword])
