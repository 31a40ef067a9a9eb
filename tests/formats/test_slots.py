"""`slots` in site files and job tables."""

import pytest

from comsat import InvalidInputError
from comsat_adapters import load_jobs, load_site


def test_a_table_gives_each_job_its_slots(tmp_path):
    (path := tmp_path / "carts.csv").write_text("Job;From;To;Slots\na;S;A;3\nb;S;B;\nc;S;C;2,0\n")
    assert [job.slots for job in load_jobs(path)] == [3, 1, 2]


@pytest.mark.parametrize("slots", ["0", "-1", "1.5", "many"])
def test_slots_that_are_no_whole_number_above_0_are_refused_with_their_place(tmp_path, slots):
    (table := tmp_path / "carts.csv").write_text(f"job,from,to,slots\na,S,A,1\nb,S,B,{slots}\n")
    with pytest.raises(InvalidInputError, match=r"line 3.*slots"):
        load_jobs(table)
    train = f"{{id: t, depot: A, range: 9, charge_rate: 1, slots: {slots}}}"
    (site := tmp_path / "site.yaml").write_text(
        f"site: s\nnodes: [{{id: A}}]\nlanes: []\nvehicles: [{train}]"
    )
    with pytest.raises(InvalidInputError, match=r"vehicles\[0\].*slots"):
        load_site(site)


@pytest.mark.parametrize(("slots", "is_warned_of"), [("", True), (", slots: 1", False)])
def test_slots_are_warned_of_where_no_vehicle_has_any(tmp_path, caplog, slots, is_warned_of):
    (table := tmp_path / "carts.csv").write_text("job,from,to,slots\na,A,A,2\n")
    train = f"{{id: t, depot: A, range: 9, charge_rate: 1{slots}}}"
    (site := tmp_path / "site.yaml").write_text(
        f"site: s\nnodes: [{{id: A}}]\nlanes: []\nvehicles: [{train}]"
    )
    load_jobs(table, load_site(site))
    assert ("carts.csv: ignoring `slots`, as no vehicle" in caplog.text) == is_warned_of
