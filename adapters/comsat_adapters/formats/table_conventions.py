"""Cells that could be read in two ways, settled by what the other cells of their table show."""

import logging
import re
from collections.abc import Iterator, Sequence

from comsat_adapters.formats.columns import WINDOW_COLUMNS, has_times_in_seconds
from comsat_adapters.formats.table import Entry, StoredNumber, Table
from comsat_adapters.formats.text import quote
from comsat_adapters.formats.times import TIME_EXAMPLE, possible_orders, year_first

_NUMBER_COLUMNS = ("service", *WINDOW_COLUMNS, "priority", "slots")
_FRACTION_OR_THOUSANDS = re.compile(r"([+-]?[1-9]\d{0,2})([.,])(\d{3})")
_FRACTION = re.compile(r"[+-]?\d+([.,])\d+")
_DAY_NUMBER = re.compile(r"[4-6]\d{4}[.,]\d{4,}")  # 2009 to 2091, finer than a millisecond
_SMALL_NUMBER = re.compile(r"\d{1,9}([.,]\d+)?")  # no Unix time

# Clock times with no colon: 1430, 14.30, 143000, or a spreadsheet's share of a day, 0.604167.
_FITS_A_CLOCK = re.compile(r"0|([01]?\d|2[0-4])[.,]?[0-5]\d([0-5]\d)?|0[.,]\d+")
# Those of them that seconds seldom are.
_LIKE_A_CLOCK = re.compile(r"\d{4}|\d{6}|[5-9](15|30|45)|[1-9]\d?[.,](\d0|15|45)|0[.,]\d{4,}")

_log = logging.getLogger(__name__)


def settle_cells(table: Table, entries: Sequence[Entry]) -> None:
    """Rewrites ambiguous numbers and dates in one spelling, or refuses them."""
    _refuse_day_numbers(table, entries)
    settle_decimal_marks(table, entries, _NUMBER_COLUMNS)
    if not has_times_in_seconds(table):
        _doubt_clock_times(table, entries)
    _settle_day_and_month(entries)


def _cells(entries: Sequence[Entry], columns: Sequence[str]) -> Iterator[tuple[Entry, str, str]]:
    """Each filled cell of these columns, as its row, its column and its text."""
    for entry in entries:
        yield from ((entry, name, entry.cells[name]) for name in columns if name in entry.cells)


def _refuse_day_numbers(table: Table, entries: Sequence[Entry]) -> None:
    for entry, column, cell in _cells(entries, WINDOW_COLUMNS):
        if _DAY_NUMBER.fullmatch(cell):
            raise table.refusal(
                entry.number,
                f"{column}: {quote(cell)} looks like a spreadsheet's day number; write a date "
                "and time, or seconds with at most three decimals",
            )


def settle_decimal_marks(table: Table, entries: Sequence[Entry], columns: Sequence[str]) -> None:
    """Rewrites text such as 1.500 and 1,500 by the decimal mark that the other texts show."""
    typed = [each for each in _cells(entries, columns) if not isinstance(each[2], StoredNumber)]
    marks = {
        found[1]
        for _, _, cell in typed
        if (found := _FRACTION.fullmatch(cell)) and not _FRACTION_OR_THOUSANDS.fullmatch(cell)
    }
    for entry, column, cell in typed:
        if not (found := _FRACTION_OR_THOUSANDS.fullmatch(cell)):
            continue
        whole, mark, rest = found.groups()
        if len(marks) == 1:
            # The point keeps 1,430 from being taken for the clock time 1430.
            entry.cells[column] = f"{whole}.{rest}" if mark in marks else f"{whole}{rest}.0"
        elif table.separator == ";" and mark == ",":  # used where a comma is the decimal mark
            entry.cells[column] = f"{whole}.{rest}"
        elif table.separator == ";":
            cause = f"{column}: {cell!r} is ambiguous; write {whole}{rest} or {whole},{rest}"
            raise table.refusal(entry.number, cause)
        elif not table.separator and mark == ".":
            doubt = f"{column}: the text {cell!r} is read as {float(cell):g}; store it as a number"
            _log.warning("%s %d: %s", table.place, entry.number, doubt)


def _doubt_clock_times(table: Table, entries: Sequence[Entry]) -> None:
    """Warns once of times such as 1430, which are read as seconds but may be clock times.

    One number that no clock shows, such as 90 or 3600, proves that all of them are seconds.
    """
    numbers = [
        found for found in _cells(entries, WINDOW_COLUMNS) if _SMALL_NUMBER.fullmatch(found[2])
    ]
    if not all(_FITS_A_CLOCK.fullmatch(cell) for *_, cell in numbers):
        return
    for entry, column, cell in numbers:
        if _LIKE_A_CLOCK.fullmatch(cell) and not re.match(r"0\d", cell):  # 0830 is refused anyway
            doubt = (
                f"{column}: {quote(cell)} may be a clock time, but a number is seconds; write a "
                f"date and time as in {TIME_EXAMPLE}, or call the column '{column} (s)' if seconds "
                "are meant"
            )
            _log.warning("%s %d: %s", table.place, entry.number, doubt)
            return


def _settle_day_and_month(entries: Sequence[Entry]) -> None:
    """Rewrites dates such as 01/02/2030 by the order of day and month that the others show."""
    dates = [found for found in _cells(entries, WINDOW_COLUMNS) if possible_orders(found[2])]
    orders = set.intersection(*(possible_orders(cell) for *_, cell in dates)) if dates else set()
    if len(orders) == 1:
        (order,) = orders
        for entry, column, cell in dates:
            entry.cells[column] = year_first(cell, order)
