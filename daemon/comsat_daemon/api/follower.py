"""Following topics from their beginning, through any outage."""

from collections.abc import Callable, Collection
from http import HTTPStatus

from comsat_adapters.log.interface import Log, LogRefusedError, LogUnavailableError, Record, Topic
from comsat_daemon.api.problems import ApiError
from comsat_daemon.runtime.backoff import Backoff


class Follower:
    """Gives `take` every record of the `topics`, and all of them again after an outage.

    Attributes:
        obstacle: Why an answer could be out of date; None once all records are read.
    """

    def __init__(self, log: Log, topics: Collection[Topic], take: Callable[[Record], None]) -> None:
        self.obstacle: str | None = "it is not connected yet"
        self._log = log
        self._topics = topics
        self._take = take

    async def run(self) -> None:
        backoff = Backoff(0.25, 4)
        while True:
            try:
                await self._follow()
            except (LogUnavailableError, LogRefusedError) as error:
                self.obstacle = str(error)
            await backoff.wait()

    def require_up_to_date(self) -> None:
        if self.obstacle is not None:
            detail = f"this replica cannot tell: {self.obstacle}"
            raise ApiError(HTTPStatus.SERVICE_UNAVAILABLE, "unavailable", detail)

    async def _follow(self) -> None:
        async with self._log.tail(self._topics, from_start=True) as receive:
            self.obstacle = "it is still reading Kafka"
            while True:
                records = await receive(0 if self.obstacle else 1)
                for record in records:
                    self._take(record)
                if not records:
                    self.obstacle = None
