import pytest

from comsat_adapters.formats import load_instance, load_jobs, load_site, read_events
from comsat_adapters.generate import generate_jobs, generate_site
from tests.support.commands import HALL, JOBS, comsat


def generate(*arguments, into=None):
    result = comsat("generate", *arguments)
    if into is None:
        return result
    assert result.returncode == 0, result.stderr
    into.write_text(result.stdout)
    return into


def test_an_instance_is_what_it_makes_unless_told_otherwise(tmp_path):
    flags = "--nodes", 15, "--vehicles", 3, "--jobs", 5, "--edge-reduction", 50, "--horizon", 40
    instance = load_instance(generate(*flags, into=tmp_path / "grid.json"))
    site = instance.site
    assert (len(site.nodes), len(site.vehicles), len(instance.jobs)) == (15, 3, 5)
    assert (len(list(site.directions())), instance.horizon) == (32, 40)


def test_a_site_and_jobs_for_it_read_back_unchanged(tmp_path):
    plant = generate("site", "--vehicles", 6, "--seed", 9, "--reports", into=tmp_path / "p.yaml")
    flags = "--jobs", 20, "--load", 2, "--start", "1970-01-01T01:00:00Z"
    events = generate("jobs", "--site", plant, *flags, into=tmp_path / "events.jsonl")
    site = generate_site(6, seed=9, progress="reports")
    assert load_site(plant) == site
    read = [entry.event for entry in read_events(events)]
    assert read == generate_jobs(site, 20, seed=1, load=2, start=3600)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["jobs"], "add --site FILE"),
        (["site", "--nodes", 100], "--nodes is for `generate instance`, not for `generate site`"),
    ],
)
def test_options_that_do_not_fit_are_refused(arguments, words):
    result = generate(*arguments)
    assert (result.returncode, result.stdout) == (2, "")
    assert words in result.stderr


def test_the_example_jobs_fit_the_example_hall():
    assert len(load_jobs(JOBS, load_site(HALL))) == 5


def test_a_shared_plant_and_jobs_without_deadlines_read_back_unchanged(tmp_path):
    flags = "--chargers", 2, "--parking", 3, "--zones", 3, "--mixed"
    plant = generate("site", *flags, into=tmp_path / "p.yaml")
    events = generate("jobs", "--site", plant, "--no-deadlines", into=tmp_path / "events.jsonl")
    site = generate_site(4, seed=1, chargers=2, parking=3, zones=3, mixed=True)
    assert load_site(plant) == site
    read = [entry.event for entry in read_events(events)]
    assert read == generate_jobs(site, 7, seed=1, deadlines=False)
