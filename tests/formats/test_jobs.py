import json

import msgspec
import pytest

from comsat.model import limits
from comsat.model.errors import InvalidInputError
from comsat.model.job import Action, Job, Task
from comsat.model.site import Node, Site
from comsat_adapters import load_jobs
from comsat_adapters.formats.jobs import read_jobs
from comsat_adapters.formats.node_names import NodeNames
from tests.support.files import with_odd_bytes, write

CSV = """\
job,task,node,service,latest,eligible
j1,pick,A,2.5,,tug|lift
j1,drop,010,,1500,
j2,look,Süd,,,
"""
JOBS = (
    Job("j1", (Task("pick", "A", 2.5), Task("drop", "010", latest=1500)), ("tug", "lift")),
    Job("j2", (Task("look", "Süd"),)),
)
DOCUMENTS = json.loads(msgspec.json.encode(JOBS))
SEMICOLONS = CSV.replace(",", ";").replace("2.5", "2,5")


@pytest.mark.parametrize(
    "content",
    [
        CSV,
        CSV.replace("\n", "\r\n").encode("utf-8-sig"),
        CSV.replace(",", "\t").encode("utf-16"),
        CSV.replace(",", ", ").replace("tug|lift", '"tug, lift"'),
        CSV.replace("job,task,node,service", "Job ID,TASK, Node ,Service (s)"),
        CSV.replace("j1,drop", ",drop"),
        CSV.replace("eligible", "eligible,Note").replace("lift", "lift,fragile"),
        CSV.replace("1500", '"1,500"'),
        "Monday's jobs,,,,,\n,,,,,\n" + CSV.replace("j2", ",,,,,\nj2"),
        "sep=;\n" + SEMICOLONS,
        SEMICOLONS.replace("1500", "1.500"),
        SEMICOLONS.encode("cp1252"),
        CSV.replace("node,", "Station,").replace("latest", "Deadline"),
        CSV.replace("2.5", "0:00:02.5"),
        "\n" * 100 + CSV,
        DOCUMENTS,
        {"jobs": DOCUMENTS},
        "\n".join(map(json.dumps, DOCUMENTS)),
        "jobs:\n" + "".join(f"  - {json.dumps(job)}\n" for job in DOCUMENTS),
    ],
    ids=range(19),
)
def test_ways_to_save_the_same_jobs(tmp_path, content):
    assert load_jobs(write(tmp_path, content)) == JOBS


def test_both_encodings_of_an_accent_name_one_job(tmp_path):
    (job,) = load_jobs(write(tmp_path, "job,node\ncaf\u00e9,A\ncafe\u0301,B\n"))
    assert (job.id, len(job.tasks)) == ("caf\u00e9", 2)


def test_a_file_of_one_job(tmp_path):
    assert load_jobs(write(tmp_path, "id: j2\ntasks:\n  - {id: look, node: Süd}")) == JOBS[1:]


def test_tasks_are_numbered_and_their_order_can_be_freed(tmp_path):
    (job,) = load_jobs(write(tmp_path, "job,node,after\nj,A,\nj,B,-\nj,C,1;2\nj,D,\n"))
    assert job.predecessors() == {"1": (), "2": (), "3": ("1", "2"), "4": ("3",)}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (
            CSV.replace("latest", "lastest"),
            "line 1: unknown column 'lastest'; did you mean 'latest'",
        ),
        (CSV.replace("node", "place"), "line 1: the column 'node' is missing"),
        (CSV.replace("latest", "service"), "line 1: the column 'service' is given twice"),
        (CSV.replace("2.5", "2,5"), "line 2: 7 cells under 6 columns"),
        (CSV.replace("1500", "2030-01-31 08:00"), "line 3: latest: .* has no offset"),
        (CSV.replace("1500", "47514.33333"), "line 3: latest: .* spreadsheet's day number"),
        (CSV.replace("1500,", "1500,cart"), "line 3: eligible: 'cart' differs from 'tug|lift'"),
        (CSV.replace("j1,drop", "J1,drop"), "line 3: job 'J1' differs from 'j1' only in case"),
        (CSV.replace("Süd", '"Süd'), "line 4: not valid CSV"),
        ("job;node;latest\nj;A;1.500", "line 2: latest: '1.500' is ambiguous"),
        (CSV.replace("1500", "0830"), "line 3: latest: '0830' looks like a clock time"),
        (CSV.replace("j2", "#N/A"), "line 4: #N/A is left by a formula that has failed"),
        ("job,from,to\nj,A,\n", "line 2: `to` is empty"),
        ("job,from,latest\nj,A,5\n", "line 1: the column 'to' is missing"),
        ("job,from,to\nj,A,B\n\nj,B,A", "line 4: job 'j' is also the transport of row 2"),
        ("job,node\n" + "j,A\n" * 99, "line 66: job 'j' has more tasks than the limit of 64"),
        ("job,node\nj," + "A," * 600_000, "line 2: over 1,048,576 characters long"),
        ("job,node\n", "the file has no jobs"),
        ("from,to,Service (min)\nA,B,2", "line 1: .* is not in seconds; .* call it 'service'"),
        ("Pick-up,Drop off,Due in hours\nA,B,2", "line 1: .* not in seconds; .* call it 'latest'"),
        ("j1,pick,A\n", "no header row"),
    ],
    ids=range(21),
)
def test_a_table_is_refused_with_line_and_cause(tmp_path, content, cause):
    with pytest.raises(InvalidInputError, match=f"jobs.csv: {cause.replace('|', '.')}"):
        load_jobs(write(tmp_path, content, "jobs.csv"))


def test_a_column_like_no_other_is_passed_over_with_a_warning(tmp_path, caplog):
    assert load_jobs(write(tmp_path, CSV.replace("eligible", "eligible,Customer"))) == JOBS
    assert "line 1: ignoring the unknown column 'Customer'" in caplog.text


def test_a_misspelt_key_in_a_job(tmp_path):
    path = write(tmp_path, json.dumps(DOCUMENTS).replace("latest", "lates"))
    with pytest.raises(InvalidInputError, match=r"jobs\[0\].tasks\[1\]: .* did you mean 'latest'"):
        load_jobs(path)


@pytest.mark.parametrize(
    ("content", "place"),
    [
        (CSV, "line 4"),
        ("from,to\nA,010\n\nA,Süd", "line 4"),
        (json.dumps(DOCUMENTS), "job 'j2', task 'look'"),
    ],
)
def test_an_unknown_node_is_refused_with_its_place_and_a_likely_one(tmp_path, content, place):
    site = site_with(Node("A"), Node("010"), Node("Süden"))
    cause = "the site has no node 'Süd'; did you mean 'Süden'"
    with pytest.raises(InvalidInputError, match=f"{place}: {cause}"):
        load_jobs(write(tmp_path, content), site)


def test_an_unknown_node_can_be_left_for_the_daemon_to_judge(tmp_path, caplog):
    nodes = NodeNames(site_with(Node("A")), only_warn=True)
    jobs = read_jobs(write(tmp_path, "from,to\na,New\na,New"), nodes=nodes)
    assert [[task.node for task in job.tasks] for job in jobs] == [["A", "New"]] * 2
    (warning,) = caplog.messages
    assert warning.endswith("line 2: the site has no node 'New'")


def test_letter_case_counts_only_where_it_tells_nodes_apart(tmp_path):
    site = site_with(Node("Dock", names=("DOCK", "Straße")), Node("ab"), Node("AB"))
    (job,) = load_jobs(write(tmp_path, "job,node\nj,\uff44ock\nj,STRASSE\nj,ab\nj,AB"), site)
    assert [task.node for task in job.tasks] == ["Dock", "Dock", "ab", "AB"]
    with pytest.raises(InvalidInputError, match="'Ab'; letter case tells these apart: 'ab', 'AB'"):
        load_jobs(write(tmp_path, "id: j\ntasks: [{id: t, node: Ab}]"), site)


@pytest.mark.parametrize(
    ("table", "skipped"),
    [
        ("job,from,to,service\n,,,s\nj,A,B,20\nTotal,,,20", {2: "units", 4: "totals"}),
        ("from;to;service;due\n[-];[-];[s];hh:mm\nA;B;20;\nSumme:;;20;", {2: "units", 4: "totals"}),
        ("job,from,to,service\n,,,-\nj,A,B,20", {2: "units"}),
        ("Note,job,node,service\n,j,A,20\nSubtotal,,,20\n,j,B,20", {3: "totals"}),
    ],
)
def test_rows_of_units_and_of_totals_are_skipped_with_a_warning(tmp_path, caplog, table, skipped):
    (job,) = load_jobs(write(tmp_path, table))
    assert [(task.node, task.service) for task in job.tasks] == [("A", 20), ("B", 20)]
    assert [message.partition(": line ")[2] for message in caplog.messages] == [
        f"{line}: skipping a row of {what}" for line, what in skipped.items()
    ]


def test_a_job_is_never_taken_for_units_or_totals(tmp_path):
    first, second = load_jobs(write(tmp_path, "job,from,to\n,s,h\nTotal,Sum,Total"))
    assert [task.node for task in first.tasks + second.tasks] == ["s", "h", "Sum", "Total"]
    for row, cause in ("Total,A,,", "`to` is empty"), (",,,min", "the unit 'min' is not seconds"):
        with pytest.raises(InvalidInputError, match=f"line 2: .*{cause}"):
            load_jobs(write(tmp_path, f"job,from,to,service\n{row}\nj,A,B,2"))


def site_with(*nodes, timezone=None):
    return Site(id="s", nodes=nodes, lanes=(), vehicles=(), timezone=timezone)


def test_a_site_gives_its_names_and_its_time_zone(tmp_path):
    site = site_with(Node("A", names=("Goods in",)), timezone="Europe/Berlin")
    (job,) = load_jobs(write(tmp_path, "job,node,latest\nj,Goods in,2030-01-31 08:00"), site)
    assert job.tasks == (Task("1", "A", latest=1_896_073_200),)


def test_a_node_is_found_in_either_encoding_of_its_accent(tmp_path):
    (job,) = load_jobs(write(tmp_path, "job,node\nj,cafe\u0301"), site_with(Node("caf\u00e9")))
    assert job.tasks[0].node == "caf\u00e9"


@pytest.mark.parametrize("dates", [("31/01/2030", "01/02/2030"), ("1/31/2030", "2/1/2030")])
def test_one_plain_date_shows_the_order_of_day_and_month_in_a_table(tmp_path, dates):
    table = "job,node,latest\n" + "".join(f"j,A,{date} 07:00Z\n" for date in dates)
    (job,) = load_jobs(write(tmp_path, table))
    assert [task.latest for task in job.tasks] == [1_896_073_200, 1_896_073_200 + 86_400]


def test_a_row_with_from_and_to_is_a_transport(tmp_path):
    table = "job,Origin,to,service,earliest,latest,priority\nj,A,B,5,60,90,2\n,B,A,,,,"
    assert load_jobs(write(tmp_path, table, "monday.csv")) == (
        Job("j", (Task("pick", "A", 5), Task("drop", "B", 5, 60, 90)), priority=2),
        Job("monday-3", (Task("pick", "B"), Task("drop", "A"))),
    )


def test_another_word_for_a_column_yields_to_the_column_itself(tmp_path, caplog):
    (job,) = load_jobs(write(tmp_path, "job,location,node,due,latest,to\nj,hall,A,1,2,B"))
    assert job.tasks == (Task("1", "A", latest=2),)
    assert len(caplog.messages) == 3


@pytest.mark.parametrize(
    ("rows", "warned"),
    [("2,A,\nj,1,B,", True), ("9,A,\nj,10,B,", False), ("2,A,1\nj,1,B,-", False)],
)
def test_task_numbers_against_the_order_of_the_rows_are_warned_of(tmp_path, caplog, rows, warned):
    (job,) = load_jobs(write(tmp_path, f"job,task,node,after\nj,{rows}"))
    assert [task.node for task in job.tasks] == ["A", "B"]
    assert ("served in the order of the rows" in caplog.text) == warned


@pytest.mark.parametrize(
    ("page", "name", "words"),
    [
        ("cp1252", "Windows-1252", ["Größe", "Entrée"]),
        ("cp1251", "Windows-1251", ["Склад готовой продукции", "Приёмка"]),
        ("cp932", "Shift JIS", ["部品を運ぶ", "第一倉庫の入口"]),
    ],
)
def test_a_legacy_code_page_is_told_from_the_text(tmp_path, caplog, page, name, words):
    (job,) = load_jobs(write(tmp_path, f"job,node\n{','.join(words)}".encode(page)))
    assert [job.id, job.tasks[0].node] == words
    assert f"read as {name}; if {words[0].split()[0]!r} is wrong" in caplog.text


@pytest.mark.parametrize(
    ("page", "node"), [("cp1250", "Łódź"), ("mac_roman", "Süd"), ("cp850", "Süd"), ("gbk", "仓库")]
)
def test_a_legacy_code_page_is_told_from_the_names_of_the_site(tmp_path, page, node):
    (job,) = load_jobs(write(tmp_path, f"job,node\nj,{node}".encode(page)), site_with(Node(node)))
    assert job.tasks[0].node == node


@pytest.mark.parametrize(
    ("written", "action"),
    [
        ("pick", Action("pick")),
        (
            "{type: lift, parameters: {height: 1.5, slow: true, bin: 010, lot: '7', 3: [2, no]}}",
            Action("lift", {"height": 1.5, "slow": True, "bin": "010", "lot": "7", "3": [2, "no"]}),
        ),
    ],
)
def test_the_action_of_a_task(tmp_path, written, action):
    (job,) = load_jobs(write(tmp_path, f"id: j\ntasks: [{{id: t, action: {written}, node: 1.0}}]"))
    assert job.tasks == (Task("t", "1.0", action=action),)
    assert msgspec.json.decode(msgspec.json.encode(job), type=Job) == job


def test_an_action_column(tmp_path):
    (job,) = load_jobs(write(tmp_path, "job,node,action\nj,A,pick\nj,B,"))
    assert [task.action for task in job.tasks] == [Action("pick"), None]


@pytest.mark.parametrize(
    ("head", "line", "count"),
    [("from,to\n", "A,B\n", 1), ("", "- {id: j, tasks: []}\n", 2), ("", '{"id": "j"}\n', 1)],
)
def test_too_many_jobs_are_refused_before_any_is_judged(tmp_path, head, line, count):
    with pytest.raises(InvalidInputError, match="than the limit of 20,000"):
        load_jobs(write(tmp_path, head + line * (count * limits.MAX_OPEN_JOBS + 1)))


def test_a_damaged_table_is_refused_in_one_line_or_invents_no_task(tmp_path):
    for content in with_odd_bytes(CSV, 1, 500):
        try:
            jobs = load_jobs(write(tmp_path, content, "jobs.csv"))
        except InvalidInputError as error:
            assert str(error).isprintable(), content
        else:
            rows = [row for row in content.splitlines()[1:] if row.strip(b", \t")]
            assert sum(len(job.tasks) for job in jobs) <= len(rows), content


@pytest.mark.parametrize(
    "table",
    [
        "job,from,to,after\na,A,B,\nb,A,B,-\nc,A,B,a; b\n",
        "job,node,after,After jobs\na,A,,\nb,A,,\nc,A,,a|b\nc,B,1,\n",
    ],
)
def test_a_table_names_the_jobs_that_come_first(tmp_path, table):
    assert [job.after for job in load_jobs(write(tmp_path, table))] == [(), (), ("a", "b")]


def deadlines(folder, cells, title="latest"):
    rows = "".join(f"A;B;{cell}\n" for cell in cells.split("|"))
    return [job.tasks[1].latest for job in load_jobs(write(folder, f"from;to;{title}\n{rows}"))]


@pytest.mark.parametrize(
    "cells", ["1430", "14.30", "14,45", "1800", "830|900", "1430|1437", "143000", "0.604167"]
)
def test_seconds_that_may_be_clock_times_are_warned_of_once(tmp_path, caplog, cells):
    assert deadlines(tmp_path, cells) == list(map(float, cells.replace(",", ".").split("|")))
    (warning,) = caplog.messages
    assert "line 2: latest: " in warning and "may be a clock time" in warning


@pytest.mark.parametrize(
    ("cells", "title"),
    [
        ("1430", "Deadline (s)"),
        ("1430|90", "latest"),
        ("1430|3600", "latest"),
        ("1430.0", "latest"),
        ("120|300|600|900", "latest"),
    ],
)
def test_times_that_are_plainly_seconds(tmp_path, caplog, cells, title):
    assert deadlines(tmp_path, cells, title) == list(map(float, cells.split("|")))
    assert not caplog.messages


@pytest.mark.parametrize("cell", ["#NV", "#BEZUG!", "#SPILL!", "#NAME?", "Err:502"])
def test_a_failed_formula_is_no_name(tmp_path, cell):
    with pytest.raises(InvalidInputError, match="left by a formula that has failed"):
        load_jobs(write(tmp_path, f"job,node,action\nj,A,{cell}"))
