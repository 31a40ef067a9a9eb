"""Text in a legacy code page, as Excel saves CSV. Such a file does not say which one it is in."""

import logging
import re
from collections.abc import Collection
from contextlib import suppress

UNDECODED = re.compile("[\udc80-\udcff]")
"""A byte that is not UTF-8, as `surrogateescape` keeps it."""

_USUAL = "cp1252"
_WINDOWS = {f"cp{number}": f"Windows-{number}" for number in (1252, 1250, 1251, 1253, 1254, 1257)}
_WINDOWS |= {"cp932": "Shift JIS", "gbk": "GBK", "cp949": "EUC-KR", "cp950": "Big5"}
_PAGES = _WINDOWS | {"cp850": "MS-DOS code page 850", "mac_roman": "Mac OS Roman"}
_SAMPLE_CHARACTERS = 64 * 1024
_DECODED = re.compile("[^\0-\x7f\udc80-\udcff]")
_FOREIGN_WORD = re.compile(r"[\w.-]{0,20}[^\0-\x7f][^\s,;|\"']{0,20}")
# Western text has its accents among plain letters, and no symbols within a word.
_NOT_WESTERN = re.compile("[^\0-\x7f]{4}|[a-z][\xa1-\xb3\xb9-\xbf][a-z]|[\u0192\u2020\u2021\u2030]")

_log = logging.getLogger(__name__)


def choose_code_page(text: str, where: object, expected: Collection[str] = ()) -> str | None:
    """The likeliest code page of a text with `UNDECODED` bytes, which it names in a warning.

    `expected` are words that the text may hold. None means that it is damaged UTF-8, or no text.
    """
    stray = UNDECODED.search(text)
    first = stray.start() if stray else 0
    sample = text[max(first - _SAMPLE_CHARACTERS, 0) : first + _SAMPLE_CHARACTERS]
    # Two bytes of an East Asian code page are valid UTF-8 now and then, but not most of the time.
    if len(_DECODED.findall(sample)) >= len(UNDECODED.findall(sample)):
        return None
    if len(text) > first + _SAMPLE_CHARACTERS:  # do not end within a character
        sample = sample.rpartition("\n")[0] or sample
    raw = sample.encode(errors="surrogateescape")
    readings = {}
    for page in _PAGES:
        with suppress(UnicodeDecodeError):
            readings[page] = raw.decode(page)
    page = _by_words(readings, expected) or _by_letters(raw, readings)
    example = _FOREIGN_WORD.search(readings[page])
    _log.warning(
        "%s: not UTF-8, so it is read as %s; if %r is wrong, save it as UTF-8",
        where,
        _PAGES[page],
        example[0] if example else "",
    )
    return page


def recode(text: str, page: str) -> str:
    """The text in a code page. A byte that this lacks stays `UNDECODED`."""
    return text.encode(errors="surrogateescape").decode(page, errors="surrogateescape")


def _by_words(readings: dict[str, str], expected: Collection[str]) -> str | None:
    telling = [word for word in expected if not word.isascii()]
    found = {page: sum(word in text for word in telling) for page, text in readings.items()}
    return max(found, key=found.__getitem__) if any(found.values()) else None


def _by_letters(raw: bytes, readings: dict[str, str]) -> str:
    # Statistics mislead on a few words, so they are asked only if the usual page looks wrong.
    if _USUAL in readings and not _NOT_WESTERN.search(readings[_USUAL]):
        return _USUAL
    from charset_normalizer import from_bytes  # slow to import, and seldom needed

    words = b" ".join(word for word in re.split(rb'[\s,;"]', raw) if not word.isascii())
    best = from_bytes(words, cp_isolation=list(readings)).best()
    return best.encoding if best and best.encoding in readings else next(iter(readings))
