from datetime import date, datetime, time, timedelta
from pathlib import Path
from random import Random
from zipfile import ZIP_DEFLATED, ZipFile

import pytest
from openpyxl import Workbook

from comsat import InvalidInputError, Job, Node, Site, Task
from comsat_adapters import load_jobs
from comsat_adapters.formats.columns import is_job_header
from comsat_adapters.formats.workbook import MAX_UNPACKED_BYTES, open_table
from tests.support.files import write

SITE = Site(id="s", nodes=(Node("A"), Node("010")), lanes=(), vehicles=(), timezone="Europe/Berlin")
SAVED = Path(__file__).parent / "workbooks"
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


@pytest.mark.parametrize(
    ("cells", "seconds", "warning"),
    [
        (["1.200", "10,5", 1.125], [1200, 10.5, 1.125], None),
        (["1,200", "10.5", 1.125], [1200, 10.5, 1.125], None),
        (["1.200", 10.5], [1.2, 10.5], "row 2: service: the text '1.200' is read as 1.2; store"),
    ],
)
def test_numbers_stored_as_text_go_by_the_decimal_mark_of_other_texts(
    tmp_path, caplog, cells, seconds, warning
):
    [job] = load(tmp_path, book(HEADER, *(["j", "A", cell] for cell in cells)))
    assert [task.service for task in job.tasks] == seconds
    assert warning in caplog.text if warning else not caplog.messages


def test_of_several_sheets_the_open_one_is_read_or_else_the_first_with_jobs(tmp_path, caplog):
    workbook = book(["Read me"])
    for day in ("hidden", "Monday", "Tuesday"):
        sheet = workbook.create_sheet(day)
        sheet.append(HEADER)
        sheet.append([day, "A"])
    workbook["hidden"].sheet_state = "hidden"
    assert load(tmp_path, workbook)[0].id == "Monday"
    assert "only sheet 'Monday' is read, though there is also a table on 'Tuesday'" in caplog.text
    workbook.active = workbook["Tuesday"]
    assert load(tmp_path, workbook)[0].id == "Tuesday"


@pytest.mark.parametrize(
    ("latest", "cause"),
    [
        (date(2030, 1, 31), "latest: '2030-01-31' has no time of day"),
        (time(8, 30), "latest: must be seconds, or a date and time"),
        (47514.333333, "latest: .* a spreadsheet's day number"),
        ("#N/A", "#N/A is left by a formula that has failed"),
        ("=C2+60", "latest: the formula '=C2.60' has not been calculated; open the workbook"),
    ],
)
def test_a_cell_that_gives_no_time_is_refused(tmp_path, latest, cause):
    with pytest.raises(InvalidInputError, match=f"jobs.xlsx: sheet 'Sheet', row 2: {cause}"):
        load(tmp_path, book(HEADER, ["j", "A", 5, latest]))


def repacked(folder, workbook, change):
    """The workbook, or the file at a path, with each of its parts changed."""
    if not isinstance(source := workbook, Path):
        workbook.save(source := folder / "whole.xlsx")
    with ZipFile(source) as old, ZipFile(folder / "new", "w", ZIP_DEFLATED) as new:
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


def test_a_result_of_0_counts_only_if_a_spreadsheet_has_calculated_it(tmp_path):
    def with_formula(_, part):
        return part.replace(b' t="n"><v>99</v>', b"><f>10*60</f><v>0</v>")

    workbook = book(HEADER, ["j", "A", 5, 99])
    with pytest.raises(InvalidInputError, match=r"row 2: latest: the formula '=10\*60' has not"):
        load_jobs(repacked(tmp_path, workbook, with_formula))
    workbook.calculation.fullCalcOnLoad = None
    assert load_jobs(repacked(tmp_path, workbook, with_formula))[0].tasks[0].latest == 0


def test_a_formula_with_no_result_does_no_harm_in_a_total_or_a_note(tmp_path):
    workbook = book([*HEADER, "note"], ["j", "A", 5, None, "=A2"], ["Total", None, "=SUM(C2:C2)"])
    assert load(tmp_path, workbook) == (Job("j", (Task("1", "A", 5),)),)


@pytest.mark.parametrize("built_in", [31, 33, 55, 76])
def test_a_regional_format_of_dates_or_times_is_no_plain_number(tmp_path, built_in):
    workbook = book(HEADER, ["j", "A", 90 / 86_400, 47514 + 1 / 3])
    for cell in "C2", "D2":
        workbook.active[cell].number_format = "0.00"
    regional = b'numFmtId="%d"' % built_in
    path = repacked(tmp_path, workbook, lambda _, part: part.replace(b'numFmtId="2"', regional))
    assert load_jobs(path, SITE)[0].tasks == (Task("1", "A", 90, latest=1_896_073_200),)


def test_what_is_no_workbook_of_jobs_is_refused(tmp_path):
    with pytest.raises(InvalidInputError, match="no header row"):
        load(tmp_path, book(["shopping"]))
    for mark in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        with pytest.raises(InvalidInputError, match=r"not a readable workbook .* no password"):
            load_jobs(write(tmp_path, mark + b" and no more"))
    with pytest.raises(InvalidInputError, match="this is HTML or XML; open it in a spreadsheet"):
        load_jobs(write(tmp_path, "<html><table><tr><td>job<td>node</table>", "jobs.xls"))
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


def test_a_number_shown_as_a_clock_time_is_no_seconds(tmp_path):
    workbook = book(HEADER, ["j", "A", 5, 900])
    workbook.active["D2"].number_format = r"00\:00"
    with pytest.raises(InvalidInputError, match="but is '09:00'"):
        load(tmp_path, workbook)


TUESDAY = (
    Job("7", (Task("1", "A", 1.125), Task("2", "010", 1.125, latest=1_896_073_200))),
    Job("Tür  <b>", (Task("1", "A", 90, latest=1_896_073_200 - 8 * 3600),)),
    Job("twice", (Task("1", "A", 65, latest=65), Task("2", "A", 65, latest=65))),
    Job("sum", (Task("1", "A", 5, latest=125),)),
    Job("none", (Task("1", "A"),)),
)


def ods_open_at_tuesday(folder, old=b"", new=b""):
    """LibreOffice notes no open sheet when it only converts a file."""
    item = b'<config:config-item config:name="ActiveTable">Tuesday</config:config-item>'
    end = b"</office:settings>"
    return repacked(
        folder, SAVED / "jobs.ods", lambda _, part: part.replace(end, item + end).replace(old, new)
    )


def test_xls_and_ods_are_read_as_their_user_sees_them(tmp_path, caplog, capsys):
    for path in (SAVED / "jobs.xls", ods_open_at_tuesday(tmp_path)):
        caplog.clear()
        assert load_jobs(path, SITE) == TUESDAY
        (warning,) = caplog.messages
        assert warning.endswith("'Tuesday' is read, though there is also a table on 'Monday'")
    assert load_jobs(SAVED / "jobs.ods", SITE)[0].id == "Monday"
    assert not capsys.readouterr().out


@pytest.mark.parametrize("name", ["cells.xls", "cells.ods"])
def test_no_cell_of_xls_or_ods_passes_for_seconds_or_for_an_empty_one(name):
    with (SAVED / name).open("rb") as file, open_table(file, name, is_job_header, "") as table:
        ((_, cells),) = table.rows
    assert cells[:4] == ["2030-01-31", "8:30:00.000", "#N/A", "#DIV/0!"]
    assert cells[5:] == ["0830", "08:30", "1430"]


def test_a_run_of_equal_rows_in_ods_counts_each(tmp_path):
    cell = b'><table:table-cell office:value-type="string" calcext:value-type="string"><text:p>sum'
    path = ods_open_at_tuesday(tmp_path, cell, b' table:number-rows-repeated="3"' + cell)
    assert [len(job.tasks) for job in load_jobs(path, SITE)] == [2, 1, 2, 3, 1]


def test_a_formula_with_no_result_in_ods_is_no_empty_cell(tmp_path):
    path = ods_open_at_tuesday(tmp_path, b"<text:p/></table:table-cell>", b"</table:table-cell>")
    with pytest.raises(InvalidInputError, match=r"row 10: latest: the formula .* has not been"):
        load_jobs(path, SITE)


def test_an_xls_whose_sectors_form_a_loop_is_refused(tmp_path):
    content = bytearray((SAVED / "cells.xls").read_bytes())
    chain = 512 * (1 + int.from_bytes(content[60:64], "little"))  # of the short sectors
    content[chain + 4 : chain + 8] = bytes(4)  # the second leads back to the first
    with pytest.raises(InvalidInputError, match="its sectors form a loop"):
        load_jobs(write(tmp_path, bytes(content)))
