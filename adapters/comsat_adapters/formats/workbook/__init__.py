"""Workbooks (.xlsx, .xls and .ods) as the table that their user sees. No formula is ever run."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from itertools import islice
from typing import BinaryIO
from zipfile import ZipFile

from comsat.model.errors import InvalidInputError
from comsat_adapters.formats.table import HEADER_WITHIN, HeaderTest, Row, Table
from comsat_adapters.formats.text import OLD_OFFICE_MARK, located, quote, some_of
from comsat_adapters.formats.workbook.sheet import Sheet, table_rows

MAX_UNPACKED_BYTES = 64 * 1024 * 1024
"""The most jobs that a file may hold, at two tasks each, unpack to a quarter to a half of this."""

_log = logging.getLogger(__name__)


@contextmanager
def open_table(
    file: BinaryIO, where: object, is_header: HeaderTest, no_header: str
) -> Iterator[Table]:
    """The table on the sheet that is open, or else on the first that has one.

    `no_header` is the cause for refusing a workbook that has none.
    """
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # of features that it cannot save
        with _refusing_damage(where), located(where):
            sheets = _visible_sheets(file.read(MAX_UNPACKED_BYTES + 1))
        sheets.sort(key=lambda sheet: not sheet.is_open)
        tables = {
            sheet.name: table for sheet in sheets if (table := _find_table(sheet, where, is_header))
        }
        if not tables:
            raise InvalidInputError(f"{where}: {no_header}")
        taken, *others = tables
        if others:
            _log.warning(
                "%s: only sheet %s is read, though there is also a table on %s",
                where,
                quote(taken),
                some_of(others),
            )
        yield tables[taken]


def _visible_sheets(content: bytes) -> list[Sheet]:
    """Tells the format from the content, and imports only its reader, as they are slow to load."""
    _require_bounded(len(content))
    if content.startswith(OLD_OFFICE_MARK):
        from comsat_adapters.formats.workbook.xls import read_xls

        return read_xls(content)
    archive = ZipFile(BytesIO(content))
    _require_bounded(sum(part.file_size for part in archive.infolist()))
    if "content.xml" in archive.namelist():
        from comsat_adapters.formats.workbook.ods import read_ods

        return read_ods(archive)
    from comsat_adapters.formats.workbook.xlsx import read_xlsx

    return read_xlsx(content)


def _require_bounded(size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InvalidInputError(
            f"the workbook unpacks to over {MAX_UNPACKED_BYTES >> 20} MiB, the limit; save the "
            "sheet with the table alone"
        )


def _find_table(sheet: Sheet, where: object, is_header: HeaderTest) -> Table | None:
    place = f"{where}: sheet {quote(sheet.name)}"
    rows = _rows(sheet, place)
    header = next((row for row in islice(rows, HEADER_WITHIN) if is_header(row.cells)), None)
    return Table(f"{place}, row", header, rows) if header else None


def _rows(sheet: Sheet, place: str) -> Iterator[Row]:
    with _refusing_damage(place):  # rows may be parsed only as they are asked for
        yield from table_rows(sheet)


@contextmanager
def _refusing_damage(where: object) -> Iterator[None]:
    try:
        yield
    except InvalidInputError:
        raise
    except Exception as error:  # the libraries let through whatever a damaged file makes them raise
        raise InvalidInputError(
            f"{where}: not a readable workbook ({quote(str(error))}); save it with no password as "
            ".xlsx, .xls, .ods or CSV"
        ) from None
