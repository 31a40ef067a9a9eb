"""A table as rows of text, whether it comes from CSV or from a workbook."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from comsat.model.errors import InvalidInputError

HEADER_WITHIN = 20  # rows that are not empty
FAILED_FORMULA = re.compile(r"#(N/A|NV|N/D|N/B|[A-Z][A-Z/0]+[!?])|Err:\d{3}")
"""What a spreadsheet shows for one, such as `#REF!`, or `#BEZUG!` in German."""

HeaderTest = Callable[[Sequence[str]], bool]


class StoredNumber(str):
    """The text of a cell that a workbook stores as a number, so its point is a decimal point."""

    __slots__ = ()


class Uncalculated(str):
    """The text of a formula, in a cell where no spreadsheet has saved its result."""

    __slots__ = ()


class Row(NamedTuple):
    """A row that is not empty. `number` counts from 1, as the user's program shows it."""

    number: int
    cells: list[str]


class Entry(NamedTuple):
    """A row's number, and those of its cells that are filled, by the meaning of their column."""

    number: int
    cells: dict[str, str]


class Table(NamedTuple):
    """A header and the rows below it.

    `place`, followed by a row's number, says where that row is. `separator` is that of a CSV file.
    """

    place: str
    header: Row
    rows: Iterator[Row]
    separator: str | None = None

    def refusal(self, row: int, cause: str) -> InvalidInputError:
        return InvalidInputError(f"{self.place} {row}: {cause}")
