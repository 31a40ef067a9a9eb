"""CSV as spreadsheets save it, with any usual separator and perhaps a title above the header."""

import csv
import re
from collections.abc import Iterator
from itertools import chain, islice

from comsat.model.errors import InvalidInputError
from comsat_adapters.formats.table import HEADER_WITHIN, HeaderTest, Row, Table
from comsat_adapters.formats.text import filled_lines

_SEPARATORS = ",;\t|"
_CONTENT = re.compile(r"[^\s,;|]")
_LONGEST_HEADER = 10_000
_LONGEST_LINE = 1024 * 1024


def find_table(text: str, where: object, is_header: HeaderTest) -> Table | None:
    """The table that begins at the first header, if there is one."""
    lines = filled_lines(text, _CONTENT)
    for number, line in islice(lines, HEADER_WITHIN):
        for separator in _SEPARATORS:
            cells = line[:_LONGEST_HEADER].split(separator)
            if is_header([cell.strip().strip('"') for cell in cells]):
                place = f"{where}: line"
                rows = _rows(chain([(number, line)], lines), separator, place)
                return Table(place, next(rows), rows, separator)
    return None


def _rows(lines: Iterator[tuple[int, str]], separator: str, place: str) -> Iterator[Row]:
    last = 0

    def numbered() -> Iterator[str]:
        nonlocal last
        for last, line in lines:
            if len(line) > _LONGEST_LINE:
                raise InvalidInputError(f"{place} {last}: over {_LONGEST_LINE:,} characters long")
            yield line

    try:
        for cells in csv.reader(
            numbered(), delimiter=separator, skipinitialspace=True, strict=True
        ):
            yield Row(last, cells)
    except csv.Error as error:
        raise InvalidInputError(f"{place} {last}: not valid CSV: {error}") from None
