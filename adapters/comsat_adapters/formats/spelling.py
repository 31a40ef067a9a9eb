"""What a key, a column or a name that is not known was probably meant to be."""

import re
from collections.abc import Collection
from difflib import get_close_matches

SYNONYMS = {
    **dict.fromkeys(("deadline", "due", "due_by", "due_date", "due_time"), "latest"),
    **dict.fromkeys(("release", "not_before"), "earliest"),
    **dict.fromkeys(("service_time", "dwell"), "service"),
    **dict.fromkeys(("location", "station"), "node"),
    **dict.fromkeys(("source", "origin", "pickup", "pick_up"), "from"),
    **dict.fromkeys(("target", "destination", "dropoff", "drop_off"), "to"),
    "vehicle_type": "eligible",
    "distance": "length",
}
"""Words that other systems use, and this one's for them."""

HOW_TO_QUOTE = (
    "to ask without booking, send `quote.requested`, or POST the job to /api/sites/SITE/quotes"
)

_NOT_TO_BOOK = re.compile(
    r"(x|is|only|just)?(dry(run)?|whatif|simulat(e|ed|ion)|preview|quot(e|ation)|estimate|test"
    r"|trial|validate|check|draft|tentative|hypothetical|noop|(no|dont|donot)(book|commit)(ing)?)"
    r"(only|run|mode)?"
)
_TO_BOOK = "book", "commit", "confirm", "dispatch", "execute"
_YES, _NO = ("true", "yes", "y", "on", "1", "all"), ("false", "no", "n", "off", "0")
_LIKENESS = 0.7
_NOTE_KEY = re.compile(r"x-|[_$#]|//|(comment|description|note)s?$")


def is_note(key: str) -> bool:
    """Whether a key is meant for people or other programs, and can be passed over in silence."""
    return _NOTE_KEY.match(key) is not None


def asks_not_to_book(key: str, value: object = True) -> bool:
    """Whether a key and its value read like `dry_run: true`, `book: false` or `mode: preview`."""
    word, said = (re.sub(r"[\W_]", "", str(each)[:40].lower()) for each in (key, value))
    if word == "mode":
        return _NOT_TO_BOOK.fullmatch(said) is not None
    return said in (_YES if _NOT_TO_BOOK.fullmatch(word) else _NO if word in _TO_BOOK else ())


def nearest(word: str, choices: Collection[str]) -> str | None:
    """The choice that `word` is most likely a misspelling of."""
    longest = max(map(len, choices), default=0)
    typed = word[: 3 * longest].strip().lower()
    swapped = [choice for choice in choices if sorted(choice) == sorted(typed)]
    return next(iter(swapped or get_close_matches(typed, choices, 1, _LIKENESS)), None)


def meant_by(word: str, choices: Collection[str]) -> str | None:
    """The choice that `word` is another word for, or a misspelling of."""
    synonym = SYNONYMS.get(re.sub(r"(?<=[a-z])(?=[A-Z])|[ -]", "_", word).lower())
    return synonym if synonym in choices else nearest(word, choices)


def advice(word: str, choices: Collection[str]) -> str:
    """The end of a refusal of `word`: the choice that is nearest, or else all of them."""
    if match := nearest(word, choices):
        return f"did you mean {match!r}?"
    return f"expected one of {', '.join(choices)}"
