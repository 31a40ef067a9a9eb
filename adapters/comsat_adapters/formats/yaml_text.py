"""YAML text to plain values, with every scalar left as text.

YAML would read the id `no` as false and `010` as 8; here the schema decides what a scalar is.
Only an action's `parameters` have no schema, so numbers and truth values there are read as in JSON.

Values are built from the parser's events, so that nesting and aliases are bounded before they
cost anything, and no tag can construct an object.
"""

import re
from collections.abc import Iterator

import yaml

from comsat.model import limits
from comsat.model.errors import InvalidInputError
from comsat_adapters.formats.json_text import parse_json
from comsat_adapters.formats.text import quote

MAX_ALIASED_VALUES = 2_000_000

_LOADER = yaml.CBaseLoader if yaml.__with_libyaml__ else yaml.BaseLoader
_NULLS = frozenset(("", "~", "null", "Null", "NULL"))
_MERGE = "<<"
_UNTYPED_KEY = "parameters"
_JSON_SCALAR = re.compile(r"true|false|-?(0|[1-9][0-9]*)(\.[0-9]+)?([eE][+-]?[0-9]+)?")
_NO_BREAK_SPACE = "\xa0"
_LINE_HEAD = re.compile(r"^[ \xa0-]*(\w+:[ \xa0]+)?", re.MULTILINE)


def parse_yaml(text: str) -> object:
    if _NO_BREAK_SPACE in text:  # left by copying from a page; within a value it may be meant
        text = _LINE_HEAD.sub(lambda head: head[0].replace(_NO_BREAK_SPACE, " "), text)
    try:
        documents = _Builder(yaml.parse(text, _LOADER)).documents()
    except yaml.MarkedYAMLError as error:
        cause = " ".join(filter(None, (error.problem, error.context)))
        if re.search(r"^ *\t", text, re.MULTILINE):
            cause += "; indent with spaces, not tabs"
        raise _refusal(error.problem_mark, f"not valid YAML: {cause}") from None
    except yaml.YAMLError as error:
        raise InvalidInputError(f"not valid YAML: {str(error).splitlines()[0]}") from None
    if len(documents) > 1:
        raise InvalidInputError(f"holds {len(documents)} YAML documents; keep one to a file")
    return documents[0] if documents else None


def _refusal(mark: object, cause: str) -> InvalidInputError:
    line = getattr(mark, "line", None)
    return InvalidInputError(cause if line is None else f"line {line + 1}: {cause}")


class _Builder:
    def __init__(self, events: Iterator[yaml.Event]) -> None:
        self._events = events
        self._anchors: dict[str | None, tuple[object, int]] = {}
        self._values = 0  # as if every alias were written out
        self._aliased_values = 0
        self._in_parameters = False

    def documents(self) -> list[object]:
        values = (
            self._value(event, 1) for event in self._events if isinstance(event, yaml.NodeEvent)
        )
        return [value for value in values if value is not None]

    def _value(self, event: yaml.NodeEvent, depth: int) -> object:
        values_before = self._values
        self._values += 1
        value: object
        if isinstance(event, yaml.ScalarEvent):
            value = self._unquoted(event.value) if event.implicit[0] else event.value
        elif isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        elif depth > limits.MAX_NESTING:
            raise _refusal(
                event.start_mark, f"nested deeper than the limit of {limits.MAX_NESTING} levels"
            )
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, depth + 1) for item in self._children()]
        else:
            value = self._mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - values_before
        return value

    def _unquoted(self, text: str) -> object:
        if self._in_parameters and _JSON_SCALAR.fullmatch(text):
            return parse_json(text)
        return None if text in _NULLS else text

    def _children(self) -> Iterator[yaml.NodeEvent]:
        while isinstance(event := next(self._events), yaml.NodeEvent):
            yield event

    def _alias(self, event: yaml.AliasEvent) -> object:
        if event.anchor not in self._anchors:
            raise _refusal(event.start_mark, f"the alias *{event.anchor} names nothing before it")
        value, size = self._anchors[event.anchor]
        self._values += size
        self._aliased_values += size
        if self._aliased_values > MAX_ALIASED_VALUES:
            raise _refusal(
                event.start_mark, f"aliases expand to over {MAX_ALIASED_VALUES:,} values, the limit"
            )
        return value

    def _mapping(self, depth: int) -> dict[str, object]:
        mapping: dict[str, object] = {}
        children = self._children()
        for event in children:
            outer, self._in_parameters = self._in_parameters, False
            key = self._value(event, depth)
            self._in_parameters = outer or key == _UNTYPED_KEY
            value = self._value(next(children), depth)
            self._in_parameters = outer
            if not isinstance(key, str):
                raise _refusal(event.start_mark, f"a key must be text, but is {quote(key)}")
            if key in mapping:
                raise _refusal(event.start_mark, f"the key {quote(key)} is given twice")
            if key == _MERGE:
                value = value if isinstance(value, list) else [value]
                if not all(isinstance(base, dict) for base in value):
                    raise _refusal(event.start_mark, f"only mappings can be merged with {_MERGE}")
            mapping[key] = value
        bases = mapping.pop(_MERGE, None)
        for base in bases if isinstance(bases, list) else ():
            mapping = base | mapping
        return mapping
