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
from comsat_adapters.formats.code_pages import UNDECODED, choose_code_page, recode

FilePath = str | PathLike[str]

MAX_FILE_CHARACTERS = 128 * 1024 * 1024
OLD_OFFICE_MARK = b"\xd0\xcf\x11\xe0"  # of .xls, and of an .xlsx with a password
WORKBOOK_MARKS = (b"PK\x03\x04", OLD_OFFICE_MARK)  # .xlsx and .ods are ZIP archives
_UNMARKED = "utf-8"
_CHUNK_CHARACTERS = 1024 * 1024
_QUOTED_CHARACTERS = 60
_LISTED_NAMES = 5

_MARKS = (  # UTF-32 comes first, since its little-endian mark begins with UTF-16's
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8-sig"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*\sencoding\s*=\s*["']([\w.-]+)""")
_FENCED = re.compile(r"(\s*+)```\w* *(\n.*)```", re.DOTALL)  # as copied from a page or a chat
_NOT_BLANK = re.compile(r"\S")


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


def all_of(names: Collection[str]) -> str:
    """Every name in full, for a list of which the reader must miss nothing."""
    return ", ".join(map(repr, names))


@contextmanager
def located(place: object) -> Iterator[None]:
    """Puts a place, such as a file or a line, before the text of any refusal raised within."""
    try:
        yield
    except InvalidInputError as error:
        raise InvalidInputError(f"{place}: {error}") from None


@contextmanager
def open_bytes(path: FilePath) -> Iterator[io.BufferedReader]:
    """Opens a file, and words any failure to read or decode it as a refusal."""
    try:
        with Path(path).open("rb") as file:
            yield file
    except OSError as error:
        raise InvalidInputError(f"{path}: cannot be read: {error.strerror}") from None
    except UnicodeError as error:
        raise InvalidInputError(f"{path}: cannot be decoded: {error}") from None


def read_text(path: FilePath) -> str:
    """All of a file, which must decode and must not be blank."""
    with open_bytes(path) as file:
        return whole_text(file, path)


def whole_text(file: io.BufferedReader, path: FilePath, expected: Collection[str] = ()) -> str:
    """Like `read_text`, of an open file. `expected` words help to tell a legacy code page."""
    with located(path):
        if file.peek().startswith(WORKBOOK_MARKS):
            raise InvalidInputError(
                "this is a workbook or an archive; only jobs and flows are read from one"
            )
        with _decoding(file) as reader:
            text, is_marked = reader.read(MAX_FILE_CHARACTERS + 1), reader.encoding != _UNMARKED
        if len(text) > MAX_FILE_CHARACTERS:
            raise InvalidInputError(f"the file is over {MAX_FILE_CHARACTERS >> 20} MiB, the limit")
        if "\0" in text:
            raise InvalidInputError("this is not a text file")
        if not is_marked and _stray_byte(text) and (page := choose_code_page(text, path, expected)):
            text = recode(text, page)
        if stray := _stray_byte(text):
            line = text.count("\n", 0, stray.start()) + 1
            raise InvalidInputError(
                f"line {line}: byte 0x{ord(stray[0]) & 0xFF:02X} does not fit the encoding of the "
                "rest of the file; save it as UTF-8"
            )
        if not text or text.isspace():
            raise InvalidInputError("the file is empty")
    text = text.lstrip("\ufeff")
    fenced = _FENCED.fullmatch(text.rstrip()) if "```" in text else None
    return fenced[1] + fenced[2] if fenced else text


def read_lines(path: FilePath) -> Iterator[tuple[int, str]]:
    """The lines of a file that are not blank, with their numbers, however long the file is.

    A byte that does not decode reads as a lone surrogate, so that one line need not spoil the rest.
    """
    with open_bytes(path) as file:
        with located(path):
            reader = _decoding(file)
        first, page = 1, None
        while chunk := reader.read(_CHUNK_CHARACTERS) + reader.readline():
            if reader.encoding == _UNMARKED and _stray_byte(chunk):
                page = page or choose_code_page(chunk, path)
                chunk = recode(chunk, page) if page else chunk
            yield from filled_lines(chunk, first=first)
            first += chunk.count("\n")


def filled_lines(
    text: str, content: re.Pattern[str] = _NOT_BLANK, first: int = 1
) -> Iterator[tuple[int, str]]:
    """The lines that have `content`, with their numbers. One search skips any run of others."""
    start, number = 0, first
    while found := content.search(text, start):
        begin = text.rfind("\n", start, found.start()) + 1 or start
        number += text.count("\n", start, begin)
        start = text.find("\n", begin) + 1 or len(text)
        yield number, text[begin:start]
        number += 1


def _stray_byte(text: str) -> re.Match[str] | None:
    return None if text.isascii() else UNDECODED.search(text)


def _decoding(file: io.BufferedReader) -> io.TextIOWrapper:
    """A file in the encoding that it marks, else UTF-8, with every line end read as LF."""
    try:
        return io.TextIOWrapper(file, _encoding(file.peek()), errors="surrogateescape")
    except LookupError as error:
        raise InvalidInputError(f"cannot be decoded: {error}") from None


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
    return _UNMARKED
