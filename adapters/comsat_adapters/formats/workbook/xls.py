"""The sheets of an .xls workbook, as Excel 97 to 2003 saves it, read with xlrd."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import timedelta
from io import StringIO
from typing import Any

import xlrd
from xlrd.compdoc import CompDoc

from comsat_adapters.formats.workbook.sheet import Sheet, cell_text

_VISIBLE = 0
_BOOK_STREAMS = ("workbook", "book")


def read_xls(content: bytes) -> list[Sheet]:
    _require_streams_to_end(content)
    book = xlrd.open_workbook(
        file_contents=content,
        formatting_info=True,  # for merged cells and number formats
        ragged_rows=True,  # or one far cell would fill the whole sheet with empty ones
        logfile=StringIO(),  # or it prints remarks among a command's results
    )
    return [_sheet(sheet) for sheet in book.sheets() if sheet.visibility == _VISIBLE]


def _require_streams_to_end(content: bytes) -> None:
    """In a damaged file, a short stream's sectors may form a loop, which xlrd follows for ever."""
    file = CompDoc(content, logfile=StringIO())
    for stream in file.dirlist:
        if stream.name.lower() in _BOOK_STREAMS and stream.tot_size < file.min_size_std_stream:
            sector, seen = stream.first_SID, set()
            while sector >= 0:
                if sector in seen:
                    raise ValueError("its sectors form a loop")
                seen.add(sector)
                sector = file.SSAT[sector]


def _sheet(sheet: Any) -> Sheet:
    merged: dict[int, dict[int, int]] = defaultdict(dict)
    for top, end, left, _ in sheet.merged_cells:  # xlrd counts from 0, and excludes the end
        merged[top + 1][left + 1] = end
    is_open = bool(sheet.sheet_visible)  # despite its name
    return Sheet(sheet.name, is_open, _rows(sheet), merged)


def _rows(sheet: Any) -> Iterator[tuple[int, dict[int, str]]]:
    for number, cells in enumerate(sheet.get_rows(), 1):
        filled = ((column, cell) for column, cell in enumerate(cells, 1) if cell.value != "")
        yield number, {column: _text(cell, sheet.book) for column, cell in filled}


def _text(cell: Any, book: Any) -> str:
    known = book.format_map.get(book.xf_list[cell.xf_index].format_key)
    number_format = (known and known.format_str) or ""
    match cell.ctype:
        case xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        case xlrd.XL_CELL_BOOLEAN:
            return cell_text(bool(cell.value))
        case xlrd.XL_CELL_DATE if cell.value < 1 or "[h" in number_format.lower():
            return cell_text(timedelta(days=cell.value))
        case xlrd.XL_CELL_DATE:
            return cell_text(xlrd.xldate_as_datetime(cell.value, book.datemode), number_format)
    return cell_text(cell.value, number_format)
