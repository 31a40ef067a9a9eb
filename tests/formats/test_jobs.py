import json

import msgspec
import pytest

from comsat.model.errors import InvalidInputError
from comsat.model.job import Job, Task
from comsat.model.site import Node, Site
from comsat_adapters import load_jobs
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
        DOCUMENTS,
        {"jobs": DOCUMENTS},
        "\n".join(map(json.dumps, DOCUMENTS)),
        "jobs:\n" + "".join(f"  - {json.dumps(job)}\n" for job in DOCUMENTS),
    ],
    ids=range(15),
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
        ("job,node\n", "the file has no jobs"),
        ("j1,pick,A\n", "no header row"),
    ],
    ids=range(12),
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


def test_nodes_are_checked_against_a_site(tmp_path):
    site = Site(id="s", nodes=(Node("A"), Node("010")), lanes=(), vehicles=())
    with pytest.raises(
        InvalidInputError, match="job 'j2', task 'look': the site has no node 'Süd'"
    ):
        load_jobs(write(tmp_path, CSV), site)


def test_a_damaged_table_is_refused_in_one_line_or_invents_no_task(tmp_path):
    for content in with_odd_bytes(CSV, 1, 500):
        try:
            jobs = load_jobs(write(tmp_path, content, "jobs.csv"))
        except InvalidInputError as error:
            assert str(error).isprintable(), content
        else:
            rows = [row for row in content.splitlines()[1:] if row.strip(b", \t")]
            assert sum(len(job.tasks) for job in jobs) <= len(rows), content
