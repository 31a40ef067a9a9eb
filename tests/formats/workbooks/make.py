"""Makes the workbooks beside it, by having LibreOffice (`soffice`) save them in each format."""

import subprocess
from datetime import date, datetime, time, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from openpyxl import Workbook
from openpyxl.comments import Comment


def jobs() -> Workbook:
    """Jobs on three sheets, of which the first is hidden and the last is open."""
    book = Workbook()
    book.active.append(["Read me"])
    for day in ("hidden", "Monday"):
        book.create_sheet(day).append(["job", "node"])
        book[day].append([day, "A"])
    book["hidden"].sheet_state = "hidden"
    book.active = sheet = book.create_sheet("Tuesday")
    for row in (
        ["Tuesday"],
        [],
        ["job", "node", "service", "latest"],
        [7, "A", 1.125],
        [None, 10, None, datetime(2030, 1, 31, 8)],
        ["Tür  <b>", "A", timedelta(minutes=1, seconds=30), datetime(2030, 1, 31)],
        ["twice", "A", 65, 65],
        ["twice", "A", 65, 65],
        ["sum", "A", time(0, 0, 5), "=C7+60", "a remark beside the table"],
        ["none", "A", None, '=""'],
    ):
        sheet.append(row)
    for cells in ("A1:D1", "A4:A5", "C4:C5"):
        sheet.merge_cells(cells)
    sheet["B5"].number_format = "000"
    sheet["C4"].number_format = "0.0"
    sheet["B4"].comment = Comment("a comment", "")
    sheet["IV65536"] = "far away"
    return book


def cells() -> Workbook:
    """Cells that give no time."""
    book = Workbook()
    book.active.append(["job", "node"])
    book.active.append([date(2030, 1, 31), time(8, 30), "=NA()", "=1/0", True, 830, 830, 1430])
    for cell, shown in (("F2", "0000"), ("G2", r"00\:00")):
        book.active[cell].number_format = shown
    return book


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        for make in (jobs, cells):
            make().save(source := Path(folder, f"{make.__name__}.xlsx"))
            for kind in ("xls", "ods"):
                flags = "--headless", "--convert-to", kind, "--outdir", Path(__file__).parent
                subprocess.run(["soffice", *flags, source], check=True)
