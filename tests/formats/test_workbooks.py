from datetime import date, datetime, time, timedelta
from random import Random
from zipfile import ZIP_DEFLATED, ZipFile

import pytest
from openpyxl import Workbook

from comsat import InvalidInputError, Job, Node, Site, Task
from comsat_adapters import load_jobs
from comsat_adapters.formats.workbook import MAX_UNPACKED_BYTES
from tests.support.files import write

SITE = Site(id="s", nodes=(Node("A"), Node("010")), lanes=(), vehicles=(), timezone="Europe/Berlin")
HEADER = ["job", "node", "service", "latest"]


def book(*rows):
    workbook = Workbook()
    for row in rows:
        workbook.active.append(row)
    return workbook


def load(folder, workbook):
    workbook.save(folder / "jobs.xlsx")
    return load_jobs(folder / "jobs.xlsx", SITE)


def test_a_sheet_is_read_as_its_user_sees_it(tmp_path, caplog):
    workbook = book(
        ["Monday"],
        [],
        HEADER,
        [7, "A", 1.125],
        [None, 10, None, datetime(2030, 1, 31, 8)],
        ["<b>j</b>", "A", timedelta(minutes=1, seconds=30), datetime(2030, 1, 31)],
        ["=1+1", "A", time(0, 0, 5), "300", "a remark beside the table"],
    )
    sheet = workbook.active
    for cells in ("A1:D1", "A4:A5", "C4:C5"):
        sheet.merge_cells(cells)
    sheet["B5"].number_format = "000"
    sheet["A7"].data_type = "s"
    sheet["XFD1048576"].number_format = "0"
    assert load(tmp_path, workbook) == (
        Job("7", (Task("1", "A", 1.125), Task("2", "010", 1.125, latest=1_896_073_200))),
        Job("<b>j</b>", (Task("1", "A", 90, latest=1_896_073_200 - 8 * 3600),)),
        Job("=1+1", (Task("1", "A", 5, latest=300),)),
    )
    assert not caplog.messages


def test_of_several_sheets_the_open_one_is_read_or_else_the_first_with_jobs(tmp_path, caplog):
    workbook = book(["Read me"])
    for day in ("hidden", "Monday", "Tuesday"):
        sheet = workbook.create_sheet(day)
        sheet.append(HEADER)
        sheet.append([day, "A"])
    workbook["hidden"].sheet_state = "hidden"
    assert load(tmp_path, workbook)[0].id == "Monday"
    assert "only sheet 'Monday' is read, though there are also jobs on 'Tuesday'" in caplog.text
    workbook.active = workbook["Tuesday"]
    assert load(tmp_path, workbook)[0].id == "Tuesday"


@pytest.mark.parametrize(
    ("latest", "cause"),
    [
        (date(2030, 1, 31), "latest: '2030-01-31' has no time of day"),
        (time(8, 30), "latest: must be seconds, or a date and time"),
        (47514.333333, "latest: .* a spreadsheet's day number"),
        ("#N/A", "#N/A is left by a formula that has failed"),
        ("=C2+60", "latest: must be seconds.*, but is '=C2.60'"),
    ],
)
def test_a_cell_that_gives_no_time_is_refused(tmp_path, latest, cause):
    with pytest.raises(InvalidInputError, match=f"jobs.xlsx: sheet 'Sheet', row 2: {cause}"):
        load(tmp_path, book(HEADER, ["j", "A", 5, latest]))


def repacked(folder, workbook, change):
    """The workbook with each of its parts changed."""
    workbook.save(folder / "whole.xlsx")
    with ZipFile(folder / "whole.xlsx") as old, ZipFile(folder / "new", "w", ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, change(name, old.read(name)))
    return folder / "new"


@pytest.mark.parametrize(
    ("saved", "latest"), [(b"><f>C2+60</f><v>65</v>", 65), (b' t="str"><f>""</f><v></v>', None)]
)
def test_a_formula_gives_its_saved_result(tmp_path, caplog, saved, latest):
    path = repacked(
        tmp_path,
        book(HEADER, ["j", "A", 5, 99]),
        lambda _, part: part.replace(b' t="n"><v>99</v>', saved),
    )
    assert load_jobs(path)[0].tasks[0].latest == latest
    assert not caplog.messages


def test_what_is_no_workbook_of_jobs_is_refused(tmp_path):
    with pytest.raises(InvalidInputError, match="no header row"):
        load(tmp_path, book(["shopping"]))
    with pytest.raises(InvalidInputError, match=r"not a readable \.xlsx workbook"):
        load_jobs(write(tmp_path, b"PK\x03\x04 and no more"))
    with pytest.raises(InvalidInputError, match=r"only from an \.xlsx that has no password"):
        load_jobs(write(tmp_path, b"\xd0\xcf\x11\xe0"))
    padding = {"xl/styles.xml": b" " * MAX_UNPACKED_BYTES}
    with pytest.raises(InvalidInputError, match="unpacks to over 64 MiB"):
        load_jobs(
            repacked(tmp_path, book(HEADER), lambda name, part: part + padding.get(name, b""))
        )


def test_a_damaged_workbook_is_refused_in_one_line_or_invents_no_job(tmp_path):
    random = Random(1)

    def damage(_, part):
        at = random.randrange(len(part))
        return part if random.random() < 0.8 else part[:at] + b"9" + part[at + 1 :]

    for _ in range(60):
        try:
            assert len(load_jobs(repacked(tmp_path, book(HEADER, ["j", "A", 5]), damage))) == 1
        except InvalidInputError as error:
            assert str(error).isprintable()
