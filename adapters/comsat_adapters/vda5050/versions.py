"""The `version` in a message's header, which vehicles write as `2.0.0`, `v2.0.0`, `v2` and more."""

import re

_VERSION = re.compile(r"[vV]?([23])(\.[0-9]{1,3}){0,2}([-+][0-9A-Za-z.-]{1,20})?")


def major_of(version: str) -> int | None:
    """2 or 3; None for a version that is neither."""
    found = _VERSION.fullmatch(version)
    return int(found[1]) if found else None
