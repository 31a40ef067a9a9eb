"""What looks like a slip in a job that an event carries.

An event may have any further keys, so these are warnings, and the job is taken as it is.
"""

from collections.abc import Iterator
from itertools import islice

from comsat.model.job import Job, Task
from comsat_adapters.formats.spelling import HOW_TO_QUOTE, asks_not_to_book, is_note, meant_by
from comsat_adapters.formats.text import quote
from comsat_adapters.formats.times import doubt_about_time

_JOB_KEYS = Job.__struct_encode_fields__
_TASK_KEYS = Task.__struct_encode_fields__
_MOST_DOUBTS = 10
_MOST_JUDGED = 16  # unknown keys of a job or a task; comparing words is slow


def doubts_about_job(data: object) -> tuple[str, ...]:
    """The warnings for a valid job, given as the plain values of its event's `data`."""
    return tuple(islice(_doubts(data), _MOST_DOUBTS))


def doubts_about_booking(event: dict[str, object]) -> tuple[str, ...]:
    """A warning if an event that books a job, or that job, seems to ask that it be not booked."""
    for given in event.get("data"), event:
        for key, value in given.items() if isinstance(given, dict) else ():
            if key not in _JOB_KEYS and asks_not_to_book(key, value):
                return (f"the key {quote(key)} is ignored, and the job is booked; {HOW_TO_QUOTE}",)
    return ()


def _doubts(job: object) -> Iterator[str]:
    if not isinstance(job, dict):
        return
    yield from _stray_keys("", job, _JOB_KEYS, _TASK_KEYS, "a task")
    tasks = job.get("tasks")
    for index, task in enumerate(tasks if isinstance(tasks, list) else [tasks]):
        if isinstance(task, dict):
            yield from _stray_keys(f"tasks[{index}]: ", task, _TASK_KEYS, _JOB_KEYS, "the job")
            for key in ("earliest", "latest"):
                if doubt := doubt_about_time(task.get(key)):
                    yield f"tasks[{index}].{key}: {doubt}"


def _stray_keys(
    place: str, given: dict[str, object], own: tuple[str, ...], others: tuple[str, ...], owner: str
) -> Iterator[str]:
    """Warnings of keys that resemble its `own`, or the `others`, which belong to `owner`."""
    unknown = (key for key in given if key not in own and not is_note(key))
    for key in islice(unknown, _MOST_JUDGED):
        here, elsewhere = meant_by(key, own), meant_by(key, others)
        if here and here not in given and key not in others:
            yield f"{place}the key {quote(key)} is ignored; did you mean {here!r}?"
        elif elsewhere and not here:
            yield f"{place}the key {quote(key)} is ignored; {elsewhere!r} belongs to {owner}"
