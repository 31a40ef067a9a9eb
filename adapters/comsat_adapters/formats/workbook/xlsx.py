"""The sheets of an .xlsx workbook, read row by row with openpyxl."""

import html
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from io import BytesIO
from itertools import islice
from typing import Any

from openpyxl.reader.excel import ExcelReader
from openpyxl.utils.cell import coordinate_to_tuple

from comsat_adapters.formats.workbook.sheet import LAST_ROW, MOST_COLUMNS, Sheet, cell_text

# Reading row by row, openpyxl tells neither of these.
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell\s+ref="([A-Z]+\d+):([A-Z]+\d+)"')
_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]+\d+)"(?![^<>]*t="str")[^<>]*+>'
    rb"<f[^<>]*+>([^<]*+)(?:</f>)?(?:<v ?/>|<v></v>)?</c>"
)


def read_xlsx(content: bytes) -> list[Sheet]:
    reader = ExcelReader(BytesIO(content), read_only=True, data_only=True, keep_links=False)
    reader.read()
    parts = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
    return [
        _sheet(sheet, reader.archive.read(parts[sheet.title]), sheet is reader.wb.active)
        for sheet in reader.wb.worksheets
        if sheet.sheet_state == "visible"
    ]


def _sheet(sheet: Any, xml: bytes, is_open: bool) -> Sheet:
    merged: dict[int, dict[int, int]] = defaultdict(dict)
    for first, last in _MERGED.findall(xml):
        row, column = coordinate_to_tuple(first.decode())
        merged[row][column] = coordinate_to_tuple(last.decode())[0]
    # A formula that a program wrote with no result must not pass for an empty cell.
    uncalculated = {cell.decode(): text.decode() for cell, text in _UNCALCULATED.findall(xml)}
    formulas: dict[int, dict[int, str]] = defaultdict(dict)
    for cell, text in uncalculated.items():
        row, column = coordinate_to_tuple(cell)
        formulas[row][column] = f"={html.unescape(text)}"
    return Sheet(sheet.title, is_open, _rows(sheet, formulas), merged, uncalculated)


def _rows(
    sheet: Any, formulas: Mapping[int, dict[int, str]]
) -> Iterator[tuple[int, dict[int, str]]]:
    sheet.reset_dimensions()  # some programs write wrong ones
    for number, cells in enumerate(islice(sheet.iter_rows(), LAST_ROW), 1):
        texts = {
            column: cell_text(cell.value, cell.number_format)
            for column, cell in enumerate(cells[:MOST_COLUMNS], 1)
            if cell.value is not None
        }
        yield number, texts | formulas.get(number, {})
