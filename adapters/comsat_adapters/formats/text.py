"""Files as text: the one place that knows about encodings, and how users' text is quoted."""

import codecs
import io
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import islice
from os import PathLike
from pathlib import Path

from comsat.model.errors import InvalidInputError

FilePath = str | PathLike[str]

MAX_FILE_CHARACTERS = 128 * 1024 * 1024
_QUOTED_CHARACTERS = 60
_LISTED_NAMES = 5

_MARKS = (  # UTF-32 comes first, since its little-endian mark begins with UTF-16's
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8-sig"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*\sencoding\s*=\s*["']([\w.-]+)""")
_FENCED = re.compile(r"(\s*+)```\w* *(\n.*)```", re.DOTALL)  # as copied from a page or a chat
_UNDECODED = re.compile("[\udc80-\udcff]")


def quote(value: object) -> str:
    """A value as a message shows it: short, on one line, with control characters escaped."""
    if isinstance(value, dict):
        return "a mapping"
    if isinstance(value, list | tuple):
        return "a list"
    if value is None:
        return "empty"
    shown = str(value).lower() if isinstance(value, bool) else repr(value)
    return shown if len(shown) <= _QUOTED_CHARACTERS else f"{shown[:_QUOTED_CHARACTERS]}…"


def some_of(names: Collection[str]) -> str:
    """The first few names, and how many more there are."""
    shown = ", ".join(map(quote, islice(names, _LISTED_NAMES)))
    more = len(names) - _LISTED_NAMES
    return f"{shown} and {more:,} more" if more > 0 else shown


@contextmanager
def located(place: object) -> Iterator[None]:
    """Puts a place, such as a file or a line, before the text of any refusal raised within."""
    try:
        yield
    except InvalidInputError as error:
        raise InvalidInputError(f"{place}: {error}") from None


@contextmanager
def open_text(path: FilePath) -> Iterator[io.TextIOWrapper]:
    """Opens a file in the encoding that it marks, else UTF-8, with every line end read as LF.

    A byte that does not decode reads as a lone surrogate, so that one line need not spoil the rest.
    """
    try:
        with Path(path).open("rb") as file:
            yield io.TextIOWrapper(file, _encoding(file.peek()), errors="surrogateescape")
    except OSError as error:
        raise InvalidInputError(f"{path}: cannot be read: {error.strerror}") from None
    except (LookupError, UnicodeError) as error:
        raise InvalidInputError(f"{path}: cannot be decoded: {error}") from None


def read_text(path: FilePath) -> str:
    """All of a file, which must decode and must not be blank."""
    with open_text(path) as file:
        text = file.read(MAX_FILE_CHARACTERS + 1)
    with located(path):
        if len(text) > MAX_FILE_CHARACTERS:
            raise InvalidInputError(f"the file is over {MAX_FILE_CHARACTERS >> 20} MiB, the limit")
        if text.startswith("PK\x03\x04"):
            raise InvalidInputError("this is a workbook or an archive; save a sheet as CSV UTF-8")
        if "\0" in text:
            raise InvalidInputError("this is not a text file")
        if not text.isascii() and (stray := _UNDECODED.search(text)):
            line = text.count("\n", 0, stray.start()) + 1
            raise InvalidInputError(
                f"line {line}: byte 0x{ord(stray[0]) & 0xFF:02X} is not UTF-8, and the file does "
                "not say which code page it is in; save it as UTF-8"
            )
        if not text.strip():
            raise InvalidInputError("the file is empty")
    text = text.lstrip("\ufeff")
    fenced = _FENCED.fullmatch(text.rstrip()) if "```" in text else None
    return fenced[1] + fenced[2] if fenced else text


def _encoding(head: bytes) -> str:
    for marks, encoding in _MARKS:
        if head.startswith(marks):
            return encoding
    # Every format here begins with an ASCII character, which gives away unmarked UTF-16.
    if re.match(rb"[^\0]\0[^\0]\0", head):
        return "utf-16-le"
    if re.match(rb"\0[^\0]\0[^\0]", head):
        return "utf-16-be"
    declared = _DECLARED.match(head)
    # A declaration that is readable byte by byte is wrong if it claims a wide encoding.
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    return "utf-8"
