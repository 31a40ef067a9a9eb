"""The latest status of each job, kept by following the log."""

from collections import OrderedDict
from collections.abc import Callable, Container
from http import HTTPStatus
from typing import NamedTuple

import msgspec
from msgspec import Struct

from comsat.model.events import Rejection
from comsat.model.limits import MAX_ID_LENGTH
from comsat.model.messages import FINAL_STATUSES, EventRejected, JobQuoted, JobState, JobStatus
from comsat_adapters.log.interface import Log, Record, Topic
from comsat_daemon.api.follower import Follower
from comsat_daemon.api.problems import ApiError, Problem

KEPT_ENDINGS = 100_000
"""How many finished jobs are kept, for all sites together: days of a large plant's work."""
KEPT_REJECTIONS = 10_000
"""How many rejected submissions are kept. The detail of each can have 2,000 characters."""

_News = JobStatus | JobQuoted | EventRejected
_DECODER: msgspec.json.Decoder[_News] = msgspec.json.Decoder(_News)

_Key = tuple[str, str]
"""A site's id and a job's."""


class _Ending(NamedTuple):
    """A job's final status, and the scheduler's time of it."""

    time: float
    state: JobState


class _Refusal(NamedTuple):
    """Why a job's submission was rejected, and the scheduler's time of that."""

    time: float
    problem: Problem

    def supersedes(self, ending: _Ending) -> bool:
        """Whether it answers a new job with the same id, which is free unless the job was done.

        The times decide, since the two come from topics that are read in no common order.
        """
        return ending.state.status != "done" and self.time > ending.time


class _JobId(Struct):
    id: str | int


class _Submission(Struct):
    """As much of a rejected event as names its job."""

    type: str
    data: _JobId | None = None
    data_base64: bytes = b""


class JobIndex:
    """Holds every open job, the latest finished ones, and the latest rejected submissions.

    It passes each quote and rejection that it reads to `on_answer`, with the id of its event.
    """

    def __init__(
        self,
        log: Log,
        sites: Container[str],
        on_answer: Callable[[str | None, JobState | Rejection], None],
    ) -> None:
        self._on_answer = on_answer
        self._follower = Follower(log, [Topic.JOBS, Topic.DEAD_LETTERS], self._take)
        self._sites = sites
        self._open: dict[_Key, JobState] = {}
        self._ended: OrderedDict[_Key, _Ending] = OrderedDict()
        self._rejected: OrderedDict[_Key, _Refusal] = OrderedDict()

    async def run(self) -> None:
        await self._follower.run()

    def open_jobs(self, site: str) -> list[JobState]:
        """In the order of their ids. Raises ApiError if they could be out of date."""
        self._follower.require_up_to_date()
        return [self._open[key] for key in sorted(key for key in self._open if key[0] == site)]

    def status(self, site: str, job: str) -> JobState:
        """A job's latest status. Raises ApiError if it has none, or it could be out of date."""
        self._follower.require_up_to_date()
        key = site, job
        if state := self._open.get(key):
            return state
        ending, refusal = self._ended.get(key), self._rejected.get(key)
        if ending and not (refusal and refusal.supersedes(ending)):
            return ending.state
        if refusal:
            problem = refusal.problem
            raise ApiError(HTTPStatus.UNPROCESSABLE_ENTITY, problem.reason, problem.detail)
        detail = f"job {job!r} has no status: it is unknown, just submitted, or long finished"
        raise ApiError(HTTPStatus.NOT_FOUND, "unknown_job", detail)

    def _take(self, record: Record) -> None:
        try:
            message = _DECODER.decode(record.value or b"")
        except ValueError:
            return  # of a later release, or not the daemon's
        if isinstance(message, JobQuoted):
            self._on_answer(message.event, message.data)
        elif isinstance(message, JobStatus):
            key = message.site, message.data.job
            self._open.pop(key, None)
            self._ended.pop(key, None)
            if message.data.status in FINAL_STATUSES:
                self._ended[key] = _Ending(message.time, message.data)
            else:
                self._open[key] = message.data
        elif message.site in self._sites:
            self._on_answer(message.data.event, message.data)
            if job := _submitted_job(message.data):
                problem = Problem(message.data.reason, message.data.detail)
                self._rejected[message.site, job] = _Refusal(message.time, problem)
                self._rejected.move_to_end((message.site, job))
        if len(self._ended) > KEPT_ENDINGS:
            self._ended.popitem(last=False)
        if len(self._rejected) > KEPT_REJECTIONS:
            self._rejected.popitem(last=False)


def _submitted_job(rejection: Rejection) -> str | None:
    """The id of the job that a rejected event submitted, if it did and the id is readable."""
    try:
        event = msgspec.json.decode(rejection.text.lstrip("\ufeff"), type=_Submission)
        job = event.data or msgspec.json.decode(event.data_base64, type=_JobId)
    except (ValueError, RecursionError):
        return None
    return str(job.id)[: MAX_ID_LENGTH + 1] if event.type == "job.submitted" else None
