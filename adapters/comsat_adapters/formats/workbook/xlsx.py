"""The sheets of an .xlsx workbook, read row by row with openpyxl."""

import html
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import datetime
from io import BytesIO
from itertools import islice
from typing import Any

from openpyxl.reader.excel import ExcelReader
from openpyxl.utils.cell import coordinate_to_tuple
from openpyxl.utils.datetime import from_excel

from comsat_adapters.formats.table import Uncalculated
from comsat_adapters.formats.workbook.sheet import LAST_ROW, MOST_COLUMNS, Sheet, cell_text

# Reading row by row, openpyxl tells none of these.
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell\s+ref="([A-Z]+\d+):([A-Z]+\d+)"')
_WITHOUT_RESULT = re.compile(
    rb'<c r="([A-Z]+\d+)"(?![^<>]*t="str")[^<>]*+>'
    rb"<f[^<>]*+>([^<]*+)(?:</f>)?(?:<v ?/>|<v>(0?)</v>)?</c>"
)
_ASKS_TO_BE_CALCULATED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')

# Excel's built-in East Asian and Thai formats of dates and times, which openpyxl takes for numbers.
_REGIONAL_TIMES = frozenset((*range(27, 37), *range(50, 59), *range(71, 82)))


def read_xlsx(content: bytes) -> list[Sheet]:
    reader = ExcelReader(BytesIO(content), read_only=True, data_only=True, keep_links=False)
    reader.read()
    parts = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
    # A script that cannot calculate saves 0 for each formula, and leaves this mark.
    settings = reader.archive.read(reader.parser.workbook_part_name)
    trusts_zero = _ASKS_TO_BE_CALCULATED.search(settings) is None
    sheets = []
    for sheet in reader.wb.worksheets:
        if sheet.sheet_state == "visible":
            xml = reader.archive.read(parts[sheet.title])
            rows = _rows(sheet, _uncalculated(xml, trusts_zero))
            sheets.append(Sheet(sheet.title, sheet is reader.wb.active, rows, _merged(xml)))
    return sheets


def _merged(xml: bytes) -> dict[int, dict[int, int]]:
    merged: dict[int, dict[int, int]] = defaultdict(dict)
    for first, last in _MERGED.findall(xml):
        row, column = coordinate_to_tuple(first.decode())
        merged[row][column] = coordinate_to_tuple(last.decode())[0]
    return merged


def _uncalculated(xml: bytes, trusts_zero: bool) -> dict[int, dict[int, str]]:
    """The formulas that have no result, by row and column. None may pass for empty, or for 0."""
    formulas: dict[int, dict[int, str]] = defaultdict(dict)
    for cell, text, zero in _WITHOUT_RESULT.findall(xml):
        if not (zero and trusts_zero):
            row, column = coordinate_to_tuple(cell.decode())
            formulas[row][column] = Uncalculated(f"={html.unescape(text.decode())}")
    return formulas


def _rows(
    sheet: Any, formulas: Mapping[int, dict[int, str]]
) -> Iterator[tuple[int, dict[int, str]]]:
    sheet.reset_dimensions()  # some programs write wrong ones
    for number, cells in enumerate(islice(sheet.iter_rows(), LAST_ROW), 1):
        texts = {
            column: _text(cell, sheet.parent.epoch)
            for column, cell in enumerate(cells[:MOST_COLUMNS], 1)
            if cell.value is not None
        }
        yield number, texts | formulas.get(number, {})


def _text(cell: Any, epoch: datetime) -> str:
    if cell.data_type == "n" and cell.style_array.numFmtId in _REGIONAL_TIMES:
        return cell_text(from_excel(cell.value, epoch))
    return cell_text(cell.value, cell.number_format)
