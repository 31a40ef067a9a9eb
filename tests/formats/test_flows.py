"""Flow tables as people write them."""

import pytest
from openpyxl import Workbook

from comsat import InvalidInputError
from comsat_adapters.formats import load_site
from comsat_adapters.formats.flows import Flow, load_flows
from tests.support.commands import HALL

SITE = load_site(HALL)
FLOWS = [Flow("Dock", "Press", 12, 20), Flow("Store", "Weld", 1.5, 20)]


def load(tmp_path, text, service=None):
    (file := tmp_path / "flows.csv").write_text(text)
    return load_flows(file, SITE, service)


@pytest.mark.parametrize(
    "text",
    [
        "from,to,per_hour\nDock,Press,12\nStore,Weld,1.5\nStore,Pack,0",
        "Flows 2030\n\nOrigin;Destination;Transports/h\ndock;PRESS;12\nStore;Weld;1,5\nTotal;;13,5",
        "From\tTo\tMoves per hour\tService (s)\nDock\tPress\t12\t20\nStore\tWeld\t1.5\t0:00:20",
        "from,to,rate,service\n,,1/h,s\nDock,Press,12,\nStore,Weld,1.500,20",
        "from / to;Press;Weld\nDock;12;\nStore;-;1,5",
        "Plant 3,,,\n,Press,Weld,Total\nDock,12,0,12\nStore,,1.5,1.5\nTotal,12,1.5,13.5",
        "Press,from / to,Remarks,Weld\n12,Dock,by day,\n,Store,,1.5",
        ",from,Dock,Press,Weld\n,Dock,x,12,\n,Store,,,1.5",
    ],
)
def test_rows_and_matrices_give_the_same_flows(tmp_path, text):
    assert load(tmp_path, text, service=20) == FLOWS


def test_a_matrix_in_a_workbook(tmp_path):
    book = Workbook()
    for row in [["Flows"], [None, "Press", "Weld"], ["Dock", 12], ["Store", None, 1.5]]:
        book.active.append(row)
    book.save(tmp_path / "flows.xlsx")
    assert load_flows(tmp_path / "flows.xlsx", SITE, 20) == FLOWS


def test_a_flow_may_ask_for_types_and_a_priority_and_is_warned_of_if_it_has_no_service(
    tmp_path, caplog
):
    flows = load(tmp_path, "from,to,per_hour,eligible,priority\nDock,Press,3,tugger|lift1,2")
    assert flows == [Flow("Dock", "Press", 3, 0, ("tugger", "lift1"), 2)]
    assert "line 2: no `service` is given" in caplog.text


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("from,to,per_hour\nDock,Pres,1", "line 2: the site has no node 'Pres'; did you mean"),
        ("from,to,per_hour\nDock,Press,1\nDock,Weld,-4", "line 3: .*`per_hour` is -4"),
        ("from,to,per_hour\nDock,Press,", "line 2: `per_hour` is empty"),
        ("from,to,per_hour\nDock,Press,many", "line 2: per_hour: must be a number"),
        ("from,to,per_hour\nDock,Dock,1", "line 2: .*from 'Dock' to itself"),
        ("from;to;per_hour\nDock;Press;1.200", "line 2: per_hour: '1.200' is ambiguous"),
        ("from,to,per_hour\nDock,Press,0", "no flow above 0"),
        (
            "from,to,loads per day\nDock,Press,1",
            "line 1: the column 'loads per day' is not per hour",
        ),
        ("from,to,per_hour,service (min)\nDock,Press,1,1", "is not in seconds"),
        ("from,to,quantity\nDock,Press,1", "line 1: the column 'per_hour' is missing"),
        (",Press,Wled\nDock,1,1", "line 1: the site has no node 'Wled'"),
        (",Press,Weld\nDock,1,-1", "line 2, to 'Weld': .*`per_hour` is -1"),
        (",Press,,Weld\nDock,1,2,3", "line 2: '2' is in a column with no title"),
        (",Press,press\nDock,1,1", "line 1: the column 'press' is given twice"),
        (",Press\nDock,1\ndock,2", "line 3: 'dock' is also the origin of row 2"),
        ("to / from,Press\nDock,1", "line 1: .*each row is read as an origin"),
        ("Dock,Press,12", "no header row names"),
    ],
)
def test_a_fault_is_named_with_its_row(tmp_path, text, words):
    with pytest.raises(InvalidInputError, match=words):
        load(tmp_path, text)
