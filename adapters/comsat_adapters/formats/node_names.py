"""The nodes of a site, found by what a person has typed."""

import logging
from collections import defaultdict
from unicodedata import normalize

from comsat.model.errors import InvalidInputError
from comsat.model.site import Site
from comsat_adapters.formats.spelling import nearest
from comsat_adapters.formats.text import quote, some_of

_log = logging.getLogger(__name__)


class NodeNames:
    """A site's node ids and names. Letter case counts only where it tells two nodes apart.

    Attributes:
        ids: The id of the node that each exact id or name stands for.
    """

    def __init__(self, site: Site, *, only_warn: bool = False) -> None:
        self.ids = site.node_ids()
        self._only_warn = only_warn
        self._warned_of: set[str] = set()
        self._alike: defaultdict[str, list[str]] = defaultdict(list)
        for name in self.ids:
            self._alike[_folded(name)].append(name)

    def has(self, typed: str) -> bool:
        return _folded(typed) in self._alike

    def id_of(self, typed: str, place: str) -> str:
        """The id of the node that is meant. `place` says where in a file that was typed.

        An unknown node is refused, or with `only_warn` given back as typed.
        """
        if typed in self.ids:
            return self.ids[typed]
        alike = self._alike.get(_folded(typed), [])
        # An accent is one character or two, depending on the program that saved it.
        same = [name for name in alike if normalize("NFC", name) == normalize("NFC", typed)]
        if len(meant := {self.ids[name] for name in same or alike}) == 1:
            return meant.pop()
        fault = f"{place}: the site has no node {quote(typed)}"
        if not self._only_warn:
            raise InvalidInputError(fault + self._hint(typed))
        if typed not in self._warned_of:
            self._warned_of.add(typed)
            _log.warning("%s", fault)
        return typed

    def _hint(self, typed: str) -> str:
        if alike := self._alike.get(_folded(typed)):
            return f"; letter case tells these apart: {some_of(alike)}"
        match = nearest(_folded(typed), self._alike)
        return f"; did you mean {quote(self._alike[match][0])}?" if match else ""


def _folded(name: str) -> str:
    return normalize("NFKD", name).casefold()
