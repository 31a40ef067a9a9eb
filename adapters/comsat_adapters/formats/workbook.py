"""Excel workbooks (.xlsx) as the table that their user sees. No formula or macro is ever run."""

import html
import logging
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from io import BytesIO
from itertools import islice
from typing import Any, BinaryIO
from zipfile import ZipFile

from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.numbers import is_datetime
from openpyxl.utils.cell import coordinate_to_tuple

from comsat.model.errors import InvalidInputError
from comsat_adapters.formats.table import HEADER_WITHIN, NO_HEADER, Row, Table, is_header
from comsat_adapters.formats.text import quote, some_of

MAX_UNPACKED_BYTES = 64 * 1024 * 1024
"""The most jobs that a file may hold, at two tasks each, unpack to about a quarter of this."""

_LAST_ROW = 1_048_576  # of any sheet
_MOST_COLUMNS = 256
# Reading row by row, openpyxl tells neither of these.
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell\s+ref="([A-Z]+\d+):([A-Z]+\d+)"')
_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]+\d+)"(?![^<>]*t="str")[^<>]*+>'
    rb"<f[^<>]*+>([^<]*+)(?:</f>)?(?:<v ?/>|<v></v>)?</c>"
)

_log = logging.getLogger(__name__)


@contextmanager
def open_table(file: BinaryIO, where: object) -> Iterator[Table]:
    """The table of jobs on the sheet that is open, or else on the first that has one."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # of features that it cannot save
        with _refusing_damage(where):
            tables = _tables(_load(file, where), where)
        if not tables:
            raise InvalidInputError(f"{where}: {NO_HEADER}")
        taken, *others = tables
        if others:
            _log.warning(
                "%s: only sheet %s is read, though there are also jobs on %s",
                where,
                quote(taken),
                some_of(others),
            )
        yield tables[taken]


@contextmanager
def _refusing_damage(where: object) -> Iterator[None]:
    try:
        yield
    except InvalidInputError:
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged file makes it raise
        raise InvalidInputError(
            f"{where}: not a readable .xlsx workbook ({quote(str(error))}); save it as .xlsx or CSV"
        ) from None


def _load(file: BinaryIO, where: object) -> ExcelReader:
    packed = file.read(MAX_UNPACKED_BYTES + 1)
    content = BytesIO(packed)
    if (
        len(packed) > MAX_UNPACKED_BYTES
        or sum(part.file_size for part in ZipFile(content).infolist()) > MAX_UNPACKED_BYTES
    ):
        raise InvalidInputError(
            f"{where}: the workbook unpacks to over {MAX_UNPACKED_BYTES >> 20} MiB, the limit; "
            "save the sheet of jobs alone"
        )
    reader = ExcelReader(content, read_only=True, data_only=True, keep_links=False)
    reader.read()
    return reader


def _tables(reader: ExcelReader, where: object) -> dict[str, Table]:
    parts = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
    visible = (sheet for sheet in reader.wb.worksheets if sheet.sheet_state == "visible")
    tables = {}
    for sheet in sorted(visible, key=lambda sheet: sheet is not reader.wb.active):
        place = f"{where}: sheet {quote(sheet.title)}"
        rows = _rows(sheet, reader.archive.read(parts[sheet.title]), place)
        if header := next((r for r in islice(rows, HEADER_WITHIN) if is_header(r.cells)), None):
            tables[sheet.title] = Table(f"{place}, row", header, rows)
    return tables


def _rows(sheet: Any, xml: bytes, place: str) -> Iterator[Row]:
    with _refusing_damage(place):
        merged_down_to: dict[int, dict[int, int]] = defaultdict(dict)
        for first, last in _MERGED.findall(xml):
            row, column = coordinate_to_tuple(first.decode())
            merged_down_to[row][column] = coordinate_to_tuple(last.decode())[0]
        formulas = _uncalculated_formulas(xml, place)
        spans: dict[int, tuple[int, str]] = {}  # by column: a merged cell's last row, and its text
        sheet.reset_dimensions()  # some programs write wrong ones
        for number, found in enumerate(islice(sheet.iter_rows(), _LAST_ROW), 1):
            texts = {n: _text(cell) for n, cell in enumerate(found[:_MOST_COLUMNS], 1)}
            texts |= formulas.get(number, {})
            for column, last_row in merged_down_to.get(number, {}).items():
                spans[column] = last_row, texts.get(column, "")
            spans = {column: span for column, span in spans.items() if span[0] >= number}
            if any(text.strip() for text in texts.values()):
                texts |= {column: text for column, (_, text) in spans.items()}
                width = min(max(texts), _MOST_COLUMNS)
                yield Row(number, [texts.get(column, "") for column in range(1, width + 1)])


def _uncalculated_formulas(xml: bytes, place: str) -> dict[int, dict[int, str]]:
    """Formulas that a program wrote with no result, which must not pass for empty cells."""
    formulas: dict[int, dict[int, str]] = defaultdict(dict)
    cells = {cell.decode(): text.decode() for cell, text in _UNCALCULATED.findall(xml)}
    for cell, text in cells.items():
        row, column = coordinate_to_tuple(cell)
        formulas[row][column] = f"={html.unescape(text)}"
    if cells:
        _log.warning(
            "%s: formulas with no saved result are read as text: %s; to calculate them, open the "
            "workbook and save it",
            place,
            some_of(cells),
        )
    return formulas


def _text(cell: Any) -> str:
    match value := cell.value:
        case None:
            return ""
        case datetime() if value.time() == time() and is_datetime(cell.number_format) == "date":
            return value.date().isoformat()
        case timedelta():
            minutes, seconds = divmod(value.total_seconds(), 60)
            return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
        case bool():
            return str(value).upper()
        case int() | float():
            # Excel keeps 15 digits, and shows an id such as 010 by a format of zeros.
            zeros = len(cell.number_format) if not cell.number_format.strip("0") else 0
            return f"{value:.15g}".zfill(zeros)
    return str(value)
