import json

import msgspec
import pytest

from comsat.model.errors import InvalidInputError
from comsat.model.job import Job, Task
from comsat.model.plan import Step
from comsat.model.site import Lane, Node, Vehicle
from comsat_adapters import load_instance, load_plan
from tests.support.files import with_odd_values, write

DOCUMENT = {
    "test_data": {
        "Big_number": 50,
        "Autonomy": 30,
        "charging_coefficient": 2,
        "nodes": 4,
        "start_list": {"A": 0, "B": 0},
        "charging_stations": [2],
        "hub_nodes": [10],
    },
    "ATRs": {"A": {"units": 2}, "B": {"units": 0}},
    "jobs": {
        "crate": {
            "tasks": {
                "1": {"location": 1, "precedence": [], "TW": "None"},
                "2": {"location": 2, "precedence": "1", "TW": [5, 15], "Service": 3},
                "3": {"location": 10, "precedence": "None", "TW": "None"},
            },
            "ATR": ["A"],
        }
    },
    "edges": {"0,1": [4, 2], "1,0": [4, 2], "1,2": [2, 1], "2,1": [3, 1], "2,10": [1, 1]},
}
TEXT = json.dumps(DOCUMENT)


def test_the_authors_form(tmp_path):
    instance = load_instance(write(tmp_path, DOCUMENT))
    assert instance.horizon == 50
    assert instance.site.nodes == (Node("0", True), Node("1"), Node("2"), Node("10", True))
    assert instance.site.lanes == (
        Lane("0", "1", 4, 2),
        Lane("1", "2", 2, one_way=True),
        Lane("2", "1", 3, one_way=True),
        Lane("2", "10", 1, one_way=True),
    )
    assert instance.site.vehicles == tuple(Vehicle(f"A_{n}", "0", 30, 2, "A") for n in (0, 1))
    tasks = Task("1", "1", after=()), Task("2", "2", 3, 5, 15, ("1",)), Task("3", "10", after=())
    assert instance.jobs == (Job("crate", tasks, ("A",)),)


def test_key_order_and_points_on_whole_numbers_change_nothing(tmp_path):
    other = json.loads(TEXT, parse_int=float, object_pairs_hook=lambda pairs: dict(pairs[::-1]))
    assert load_instance(write(tmp_path, other)) == load_instance(write(tmp_path, DOCUMENT))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[3, 1]", "[0, 1]", "edges['2,1']: `length` is 0; it must be above 0"),
        ("[3, 1]", "[3]", "edges['2,1']: must have 2 items, but has 1"),
        ('"2,10"', '"2-10"', "edges['2-10']: the key must be two nodes with a comma between"),
        (
            '"precedence": "1"',
            '"precedence": ["11"]',
            "jobs['crate'].tasks['2']: `precedence` says that it follows task '11', which does "
            "not exist",
        ),
        ('"location": 1,', '"location": 9,', "job 'crate', task '1': the site has no node '9'"),
        ('"A": 0, ', "", "ATRs['A']: has no depot in test_data.start_list"),
        ("Autonomy", "Autonomie", "test_data: unknown key 'Autonomie'; did you mean 'Autonomy'?"),
    ],
)
def test_a_refusal_names_file_field_and_cause(tmp_path, old, new, message):
    path = write(tmp_path, TEXT.replace(old, new))
    with pytest.raises(InvalidInputError) as refused:
        load_instance(path)
    assert str(refused.value) == f"{path}: {message}"


def test_a_damaged_instance_is_refused_in_one_line_or_can_be_written(tmp_path):
    for content in with_odd_values(DOCUMENT, 1, 500):
        try:
            instance = load_instance(write(tmp_path, content))
        except InvalidInputError as error:
            assert str(error).isprintable(), content
        else:
            assert (
                msgspec.json.decode(msgspec.json.encode(instance), type=type(instance)) == instance
            )


def test_a_plan_is_read_from_the_output_of_solve(tmp_path):
    step = {"seq": 1, "node": 7, "depart": 0, "arrive": 4.5}
    path = write(tmp_path, {"status": "feasible", "vehicles": {"A_0": [step], "A_1": []}})
    assert load_plan(path) == {"A_0": [Step(1, "7", 0, 4.5)], "A_1": []}
