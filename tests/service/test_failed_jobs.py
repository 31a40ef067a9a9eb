"""Which failed jobs a restart brings back."""

from msgspec.structs import replace

from comsat.model.job import Job, Task
from comsat_daemon.runtime.job_copies import name_of_copy
from comsat_daemon.service.failed_jobs import KEPT_SECONDS, MOST_KEPT, FailedJobs
from tests.support.outcomes import outcome, status


def job(name):
    return Job(name, (Task("pick", "A"), Task("drop", "B", latest=60)))


class Stored:
    def __init__(self):
        self.records = {}
        self._failed = FailedJobs("corridor", {})

    def step(self, *statuses, time=0):
        new = tuple(job(name) for name, word in statuses if word == "pending")
        messages = (replace(status(*each), time=time) for each in statuses)
        stepped = replace(outcome(time, *messages), jobs=new)
        for write in self._failed.writes(stepped):
            self.records[write.key] = write.value
        self.records = {key: value for key, value in self.records.items() if value}
        self._failed.take(stepped)

    def fail(self, name, time=0):
        self.step((name, "pending"), time=time)
        self.step((name, "failed"), time=time)

    def restored(self, site="corridor", time=0):
        return list(FailedJobs(site, self.records).added_to(outcome(time)).jobs)


def test_a_failed_job_is_kept_until_its_copy_is_over_or_its_id_is_used_again():
    stored = Stored()
    stored.fail("a")
    stored.fail("b")
    stored.step(("c", "pending"), ("c", "cancelled"))
    assert stored.restored() == [job("a"), job("b")]
    assert stored.restored("corr") == []
    copy = name_of_copy("a", 0)
    stored.step((copy, "pending"), ("b", "pending"))
    assert stored.restored() == [job("a")]
    stored.step((copy, "failed"))
    assert stored.restored() == [job(copy)]
    stored.step((name_of_copy(copy, 0), "done"))
    assert stored.records == {}


def test_what_is_kept_is_bounded_in_number_and_age():
    stored = Stored()
    for number in range(MOST_KEPT + 5):
        stored.fail(str(number), time=number)
    assert stored.restored() == [job(str(number)) for number in range(5, MOST_KEPT + 5)]
    later = KEPT_SECONDS + MOST_KEPT + 4
    assert stored.restored(time=later) == [job(str(MOST_KEPT + 4))]
    stored.step(("other", "pending"), time=later)
    assert len(stored.records) == 1


def test_this_releases_record_is_read_and_a_damaged_one_is_passed_over():
    stored = Stored()
    stored.records = {
        b'["failed","corridor","a"]': b'{"time":1.5,"state":{"job":"a","status":"failed",'
        b'"late":false},"job":{"id":"a","tasks":[{"id":"t","node":"A"}]}}',
        b'["failed","corridor","b"]': b"{",
    }
    assert stored.restored() == [Job("a", (Task("t", "A"),))]


def test_the_name_of_a_copy_fits_an_id_and_differs_for_each_failure():
    names = {name_of_copy(original, time) for original in ("j" * 256, "j" * 255) for time in (0, 1)}
    assert [len(name) for name in names] == [256] * 4
    assert name_of_copy(name_of_copy("j", 0), 5).count("again") == 1
