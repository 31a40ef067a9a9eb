"""Asking a site's scheduler for a quote through the log, so that any replica can."""

import math
import uuid
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from http import HTTPStatus

import anyio
from anyio.streams.memory import MemoryObjectReceiveStream, MemoryObjectSendStream

from comsat.model.events import Rejection
from comsat.model.messages import JobState
from comsat.model.site import Site
from comsat_adapters.formats import binary_events
from comsat_daemon.api.intake import Intake
from comsat_daemon.api.problems import ApiError

ANSWER_SECONDS = 10.0
"""How long a request waits for its turn, and again for its answer. A later quote is stale."""

_AT_ONCE = 8  # for one site; the rest wait here, and not in the log ahead of a stop
_SOURCE = "comsat/quotes"

_Answer = JobState | Rejection


class Quotes:
    """Sends requests, and hands each the answer that is later given to `take`."""

    def __init__(self, intake: Intake) -> None:
        self._intake = intake
        self._turns = defaultdict[str, anyio.Semaphore](partial(anyio.Semaphore, _AT_ONCE))
        self._waiting: dict[str | None, MemoryObjectSendStream[_Answer]] = {}

    async def ask(self, site: Site, job: bytes, sender: str) -> JobState:
        """Raises ApiError if the job is invalid or rejected, or no answer comes in time."""
        turn, name = self._turns[site.id], str(uuid.uuid4())
        event = binary_events.around(
            job, {"id": name, "source": _SOURCE, "type": "quote.requested"}
        )
        with _in_time("too many other quotes are waiting"):
            await turn.acquire()
        try:
            with self._expecting(name) as answers:
                await self._intake.submit(site, event, sender)
                with _in_time("the site's scheduler is down, busy or changing hands"):
                    answer = await answers.receive()
        finally:
            turn.release()
        if isinstance(answer, Rejection):
            raise ApiError(HTTPStatus.UNPROCESSABLE_ENTITY, answer.reason, answer.detail)
        return answer

    def take(self, event: str | None, answer: _Answer) -> None:
        """Takes the answer to any event, which may be one that a request here waits for."""
        if waiting := self._waiting.get(event):
            waiting.send_nowait(answer)

    @contextmanager
    def _expecting(self, event: str) -> Iterator[MemoryObjectReceiveStream[_Answer]]:
        # Unbounded, as the topics are read again after an outage.
        send, receive = anyio.create_memory_object_stream[_Answer](math.inf)
        self._waiting[event] = send
        with send, receive:
            try:
                yield receive
            finally:
                del self._waiting[event]


@contextmanager
def _in_time(cause: str) -> Iterator[None]:
    try:
        with anyio.fail_after(ANSWER_SECONDS):
            yield
    except TimeoutError:
        detail = f"no quote came in {ANSWER_SECONDS:g} s: {cause}; ask again"
        raise ApiError(HTTPStatus.SERVICE_UNAVAILABLE, "unavailable", detail) from None
