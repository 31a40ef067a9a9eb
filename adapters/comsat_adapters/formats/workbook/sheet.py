"""A sheet as every workbook format is read into it, and the text that a cell's value stands for."""

import re
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime, time, timedelta
from typing import NamedTuple

from comsat_adapters.formats.table import Row, StoredNumber

LAST_ROW = 1_048_576  # of any sheet
MOST_COLUMNS = 256  # cells further right are not read

_LITERALS = re.compile(r'"[^"]*"|\\.|\[[^\]]*\]')
_HOURS_AND_MINUTES = re.compile(r'[0#]{1,2}(\\:|":"|:)00')


class Sheet(NamedTuple):
    """A visible sheet. Rows and columns count from 1.

    Attributes:
        name: The name on its tab.
        is_open: Whether it was in front when the workbook was saved.
        rows: Each row's number and its cells' texts by column, from the top down.
        merged: For each cell that is merged, by row and then column, the last row that it covers.
    """

    name: str
    is_open: bool
    rows: Iterable[tuple[int, dict[int, str]]]
    merged: Mapping[int, Mapping[int, int]]


def table_rows(sheet: Sheet) -> Iterator[Row]:
    """The rows that are not empty, with a merged cell's text in each row that it covers."""
    spans: dict[int, tuple[int, str]] = {}  # by column: a merged cell's last row, and its text
    for number, texts in sheet.rows:
        for column, last_row in sheet.merged.get(number, {}).items():
            spans[column] = last_row, texts.get(column, "")
        spans = {column: span for column, span in spans.items() if span[0] >= number}
        if any(text.strip() for text in texts.values()):
            texts = texts | {column: text for column, (_, text) in spans.items()}
            width = min(max(texts), MOST_COLUMNS)
            yield Row(number, [texts.get(column, "") for column in range(1, width + 1)])


def cell_text(value: object, number_format: str = "") -> str:
    """A cell's value as it would be typed into CSV. `number_format` is in Excel's notation."""
    match value:
        case None:
            return ""
        case datetime() if value.time() == time() and not _shows_hours(number_format):
            return value.date().isoformat()
        case timedelta():
            minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
            return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
        case bool():
            return str(value).upper()
        case int() | float():
            return StoredNumber(_number_text(value, number_format))
    return str(value)


def _shows_hours(number_format: str) -> bool:
    return "h" in _LITERALS.sub("", number_format).lower()


def _number_text(value: float, number_format: str) -> str:
    """Formats are ignored, but for those that show 10 as the id 010, or 830 as the time 08:30."""
    digits = f"{value:.15g}"  # all that Excel keeps
    if digits.isdigit() and _HOURS_AND_MINUTES.fullmatch(number_format):
        return f"{digits[:-2]:0>2}:{digits[-2:]:0>2}"
    return digits if number_format.strip("0") else digits.zfill(len(number_format))
