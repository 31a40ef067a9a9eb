"""A vehicle's `factsheet`, as far as it bears on orders. The standard writes 0 for no limit."""

from typing import get_args

from msgspec import field

from comsat_adapters.vda5050.abilities import Abilities, OptionalField
from comsat_adapters.vda5050.incoming import Message, Part, plain_name

_LONGEST_INTERVAL = 60.0  # seconds; a longer one is in milliseconds by mistake


class _Strings(Part, frozen=True):
    id_len: int | None = None
    maximum_id_length: int | None = None
    id_numerical_only: bool | None = None


class _Arrays(Part, frozen=True):
    nodes: int | None = field(name="order.nodes", default=None)
    edges: int | None = field(name="order.edges", default=None)
    node_states: int | None = field(name="state.nodeStates", default=None)
    edge_states: int | None = field(name="state.edgeStates", default=None)


class _Timing(Part, frozen=True):
    min_order_interval: float | None = None
    minimum_order_interval: float | None = None


class _Limits(Part, frozen=True):
    max_string_lens: _Strings | None = None
    maximum_string_lengths: _Strings | None = None
    max_array_lens: _Arrays | None = None
    maximum_array_lengths: _Arrays | None = None
    timing: _Timing | None = None


class _Parameter(Part, frozen=True):
    parameter: str
    support: str


class _Features(Part, frozen=True):
    optional_parameters: tuple[_Parameter, ...] | None = None


class Factsheet(Message, frozen=True):
    protocol_limits: _Limits | None = None
    protocol_features: _Features | None = None

    @property
    def abilities(self) -> Abilities:
        limits = self.protocol_limits or _Limits()
        strings = limits.max_string_lens or limits.maximum_string_lengths or _Strings()
        arrays = limits.max_array_lens or limits.maximum_array_lengths or _Arrays()
        timing = limits.timing or _Timing()
        ahead = arrays.edges, arrays.node_states, arrays.edge_states
        counts = [arrays.nodes or 0, *(count + 1 for count in ahead if count)]
        interval = max(timing.min_order_interval or 0, timing.minimum_order_interval or 0, 0)
        return Abilities(
            most_nodes=min((max(count, 2) for count in counts if count > 0), default=0),
            order_interval=interval / 1000 if interval > _LONGEST_INTERVAL else interval,
            id_length=max(strings.id_len or strings.maximum_id_length or 0, 0),
            numeric_ids=bool(strings.id_numerical_only),
            fields=self._fields(),
        )

    def _fields(self) -> dict[OptionalField, bool]:
        """By the standard, what is not listed is not supported. An empty list says nothing."""
        listed = (self.protocol_features or _Features()).optional_parameters or ()
        support = {
            _as_in_version_2(each.parameter): each.support
            for each in listed
            if "state." not in each.parameter.lower()
        }
        return {
            name: name.lower() in support
            for name in get_args(OptionalField)
            if support and support.get(name.lower()) != "SUPPORTED"
        }


def _as_in_version_2(parameter: str) -> str:
    name = plain_name(parameter).replace("maximum", "max")
    return "rotationallowed" if name == "reachorientationbeforeentering" else name
