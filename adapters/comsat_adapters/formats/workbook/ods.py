"""The sheets of an OpenDocument spreadsheet (.ods), read from its XML.

The libraries for it either hold a whole sheet in memory, empty cells included, or give a failed
formula and a merged cell as empty ones, which would drop a deadline without a word.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import timedelta
from xml.etree.ElementTree import Element
from zipfile import ZipFile

from defusedxml.ElementTree import fromstring, iterparse

from comsat_adapters.formats.table import FAILED_FORMULA, Uncalculated
from comsat_adapters.formats.workbook.sheet import LAST_ROW, MOST_COLUMNS, Sheet, cell_text

_CONFIG, _OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("config", "office", "style", "table", "text")
)
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"
_CELL, _COVERED_CELL = f"{_TABLE}table-cell", f"{_TABLE}covered-table-cell"
_HIDING = f"*[@{_TABLE}display='false']"
_SPACES = {f"{_TEXT}s": " ", f"{_TEXT}tab": "\t", f"{_TEXT}line-break": "\n"}
_MOST_SPACES = 1000  # in one run
_DURATION = re.compile(r"P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")
_ID_OR_CLOCK = re.compile(r"0\d+|\d\d?:\d\d")


def read_ods(archive: ZipFile) -> list[Sheet]:
    open_sheet, hidden_styles = _open_sheet(archive), set[str | None]()
    sheets, grid = [], _Grid()
    with archive.open("content.xml") as content:
        for _, element in iterparse(content, forbid_dtd=True):
            if element.tag == f"{_TABLE}table-row":
                grid.add_row(element)
                element.clear()
            elif element.tag == f"{_TABLE}table":
                if element.get(f"{_TABLE}style-name", "") not in hidden_styles:
                    name = element.get(f"{_TABLE}name", "")
                    sheets.append(Sheet(name, name == open_sheet, grid.rows(), grid.merged))
                grid = _Grid()
                element.clear()
            elif element.tag == f"{_STYLE}style" and element.findall(_HIDING):
                hidden_styles.add(element.get(f"{_STYLE}name"))
    return sheets


def _open_sheet(archive: ZipFile) -> str | None:
    if "settings.xml" not in archive.namelist():
        return None
    settings = fromstring(archive.read("settings.xml"), forbid_dtd=True)
    return settings.findtext(f".//{_CONFIG}config-item[@{_CONFIG}name='ActiveTable']")


class _Grid:
    """The cells of one sheet so far. The file writes a run of equal rows or cells only once."""

    def __init__(self) -> None:
        self.merged: dict[int, dict[int, int]] = defaultdict(dict)
        self._runs: list[tuple[range, dict[int, str]]] = []
        self._next_row = 1

    def add_row(self, row: Element) -> None:
        number, column = self._next_row, 1
        texts: dict[int, str] = {}
        self._next_row += _count(row, "number-rows-repeated")
        for cell in (child for child in row if child.tag in (_CELL, _COVERED_CELL)):
            if column > MOST_COLUMNS:
                break
            end = min(column + _count(cell, "number-columns-repeated"), MOST_COLUMNS + 1)
            text = _text(cell)
            if text and cell.tag == _CELL:  # a covered cell may keep a value that nobody sees
                texts |= dict.fromkeys(range(column, end), text)
            if (height := _count(cell, "number-rows-spanned")) > 1:
                self.merged[number][column] = number + height - 1
            column = end
        if texts:
            self._runs.append((range(number, min(self._next_row, LAST_ROW + 1)), texts))

    def rows(self) -> Iterator[tuple[int, dict[int, str]]]:
        return ((number, texts) for numbers, texts in self._runs for number in numbers)


def _count(element: Element, attribute: str) -> int:
    return max(int(element.get(_TABLE + attribute, 1)), 1)


def _text(cell: Element) -> str:
    paragraphs = cell.findall(f"{_TEXT}p")
    shown = "\n".join(map(_flattened, paragraphs))
    if cell.get(f"{_CALC}value-type") == "error":  # shown in the user's language
        return shown if FAILED_FORMULA.fullmatch(shown) else "#VALUE!"
    match cell.get(f"{_OFFICE}value-type"):
        case "float" | "percentage" | "currency":
            digits = cell_text(float(cell.attrib[f"{_OFFICE}value"]))
            is_same = shown.replace(":", "").lstrip("0") == digits
            return shown if is_same and _ID_OR_CLOCK.fullmatch(shown) else digits
        case "date":
            day, _, clock = cell.attrib[f"{_OFFICE}date-value"].partition("T")
            has_clock = ":" in shown or clock.strip("0:.")
            return f"{day} {clock or '00:00:00'}" if has_clock else day
        case "time" if found := _DURATION.fullmatch(cell.attrib[f"{_OFFICE}time-value"]):
            days, hours, minutes, seconds = map(float, found.groups("0"))
            return cell_text(timedelta(days, seconds, minutes=minutes, hours=hours))
        case None if not paragraphs and f"{_TABLE}formula" in cell.attrib:
            return Uncalculated(cell.attrib[f"{_TABLE}formula"].removeprefix("of:"))
    return shown or cell.get(f"{_OFFICE}string-value", "")


def _flattened(element: Element) -> str:
    if element.tag in _SPACES:
        return _SPACES[element.tag] * min(int(element.get(f"{_TEXT}c", 1)), _MOST_SPACES)
    inner = (_flattened(child) + (child.tail or "") for child in element)
    return (element.text or "") + "".join(inner)
