"""One site's loop: take a batch, step the scheduler, commit, tell the observers."""

import math
import time
from collections.abc import Callable

import anyio
import structlog

from comsat.model.errors import InvalidInputError
from comsat.model.events import Rejection
from comsat.model.messages import StepsCommitted
from comsat.model.outcome import Outcome, VehicleState
from comsat.model.site import Site
from comsat_adapters.log.interface import MAX_RECORD_BYTES, Record, Write
from comsat_adapters.log.routing import route
from comsat_adapters.log.tasks import task_group
from comsat_adapters.log.vehicle_states import write_vehicles
from comsat_daemon.runtime.backoff import Backoff
from comsat_daemon.runtime.health import LoopHealth
from comsat_daemon.service.context import Context
from comsat_daemon.service.failed_jobs import FailedJobs
from comsat_daemon.service.inbox import Inbox, event_of
from comsat_daemon.service.observer import Observer
from comsat_daemon.service.state import write_changes
from comsat_daemon.service.transactions import StaleBatchError, Transactions
from comsat_daemon.service.triage import Triage
from comsat_daemon.service.unrouted_events import rejection_of
from comsat_daemon.service.worker import Worker, WorkerError, open_worker
from comsat_daemon.service.worker_process import Advance, Done, Restore

GRACE_SECONDS = 3.0
"""How long after its departure a step may still be published, besides the time to solve it."""

_RESTORE_SECONDS = 120.0
_LONGEST_WAIT_SECONDS = 1.0

_log = structlog.stdlib.get_logger(__name__)


class SiteRunner:
    """Runs one site, and replaces its worker when that fails.

    It keeps a copy of the site's stored `state`, so a new worker is restored without the log.
    """

    def __init__(
        self,
        context: Context,
        name: str,
        state: dict[str, bytes],
        failed: FailedJobs,
        inbox: Inbox,
        transactions: Transactions,
        part: LoopHealth,
    ) -> None:
        self._context = context
        self._name = name
        self._site: Site | None = None
        self._state = state
        self._failed = failed
        self._inbox = inbox
        self._transactions = transactions
        self._part = part
        self._triage = Triage(context.solving.batch_size)
        self._last_failure = ""
        self._listed: tuple[VehicleState, ...] = ()

    async def run(self) -> None:
        """Raises InvalidInputError if the stored state does not fit the site."""
        async with open_worker(self._context.solving.memory) as worker:
            try:
                await self._keep_serving(worker)
            finally:
                self._announce_stop()

    async def _keep_serving(self, worker: Worker) -> None:
        backoff = Backoff(0.25, 10)
        while True:
            try:
                await self._restore(worker)
                await self._serve(worker)
            except StaleBatchError:
                _log.warning("a batch went stale and is planned anew", site=self._name)
            except WorkerError as error:
                fails_again = self._part.problem is not None
                self._part.problem = self._last_failure = error.summary
                self._context.metrics.worker_restarted(self._name, error.cause)
                _log.error(
                    "solver replaced", site=self._name, cause=error.cause, exception=str(error)
                )
                if fails_again:
                    await backoff.wait()

    async def _restore(self, worker: Worker) -> None:
        """Builds the scheduler for the newest version of the site that fits the stored state."""
        sites = self._context.sites
        if self._name not in sites:
            await anyio.sleep_forever()  # a reload has removed it, and this loop is about to end
        *newer, oldest = sites.versions(self._name)
        for site in newer:
            try:
                return await self._restore_version(worker, site)
            except (InvalidInputError, WorkerError) as error:
                sites.discard(site)
                self._context.metrics.reload_refused()
                cause = error.summary if isinstance(error, WorkerError) else str(error)
                _log.error("site file refused; the old one stays", site=self._name, cause=cause)
        return await self._restore_version(worker, oldest)

    async def _restore_version(self, worker: Worker, site: Site) -> None:
        self._part.beat(_RESTORE_SECONDS)
        scheduler, now = self._context.solving.scheduler, self._context.clock.now()
        done = await worker.ask(Restore(scheduler, site, self._state, now), _RESTORE_SECONDS)
        self._context.sites.confirm(site)
        recap = self._failed.added_to(done.outcome)
        if site is not self._site:
            self._announce_stop()
            self._site = site
            self._notify(lambda observer: observer.site_started(site, recap))

    def _announce_stop(self) -> None:
        if self._site is not None:
            self._notify(lambda observer: observer.site_stopped(self._name))

    async def _serve(self, worker: Worker) -> None:
        """Steps the scheduler until a reload brings another version of the site."""
        clock = self._context.clock
        wake_at = -math.inf
        while self._context.sites.get(self._name) is self._site:
            self._part.beat(self._context.solving.timeout)
            if clock.now() < wake_at:
                await self._wait(wake_at)
            await self._inbox.fill()
            await worker.require_alive()
            batch = self._inbox.peek(self._triage.limit)
            if batch or clock.now() >= wake_at:
                outcome = await self._step(worker, batch)
                wake_at = math.inf if outcome.wake_at is None else outcome.wake_at
                self._part.problem = None
            else:
                self._transactions.advance(self._name, self._inbox.offset_after(0))

    async def _wait(self, wake_at: float) -> None:
        async def interrupt() -> None:
            await self._context.clock.sleep_until(wake_at)
            tasks.cancel_scope.cancel()

        async with task_group() as tasks:
            tasks.start_soon(interrupt)
            await self._inbox.wait(_LONGEST_WAIT_SECONDS)
            tasks.cancel_scope.cancel()

    async def _step(self, worker: Worker, batch: list[Record]) -> Outcome:
        inputs = [self._input(record) for record in batch]
        try:
            request = Advance(
                self._context.clock.now(), inputs, self._inbox.has_more_than(len(batch))
            )
            done = await worker.ask(request, self._context.solving.timeout)
            writes = [*_writes(done.outcome), *write_vehicles(done.outcome, self._listed)]
            writes += self._failed.writes(done.outcome)
        except WorkerError:
            self._triage.failed(len(batch))
            raise
        if batch or writes:
            offset = self._inbox.offset_after(len(batch))
            await self._transactions.commit(self._name, offset, writes, self._expiry(done))
        self._triage.succeeded(len(batch))
        self._inbox.drop(len(batch))
        self._remember(done.outcome)
        self._failed.take(done.outcome)
        for record in batch:
            self._context.metrics.event_planned(self._name, time.time() - record.timestamp)
        self._notify(lambda observer: observer.site_stepped(done.outcome))
        if self._context.on_events:
            self._context.on_events(self._name, inputs)
        return done.outcome

    def _input(self, record: Record) -> bytes | Rejection | None:
        if not self._triage.sets_aside:
            return event_of(record)
        detail = f"every try with this event failed; at the last, {self._last_failure}"
        return rejection_of(record, "crashes_solver", detail)

    def _expiry(self, done: Done) -> float:
        """The last time to store the outcome: a paused process must not send stale orders."""
        departures = (
            step.depart
            for message in done.outcome.messages
            if isinstance(message, StepsCommitted)
            for step in message.data.steps
        )
        first = max(done.outcome.time, min(departures, default=math.inf))
        return first + (GRACE_SECONDS + done.processor_seconds) * self._context.clock.speed

    def _remember(self, outcome: Outcome) -> None:
        self._listed = outcome.fleet.vehicles
        for key, value in outcome.changes.items():
            if value is None:
                self._state.pop(key, None)
            else:
                self._state[key] = value

    def _notify(self, news: Callable[[Observer], None]) -> None:
        for observer in self._context.observers:
            try:
                news(observer)
            except Exception:  # a fault in a chart must not stop the plant
                _log.exception("observer failed", observer=type(observer).__name__)


def _writes(outcome: Outcome) -> list[Write]:
    writes = [*map(route, outcome.messages), *write_changes(outcome)]
    for write in writes:
        # The broker's refusal would fail the transaction for all sites of the partition.
        if (size := len(write.key or b"") + len(write.value or b"")) > MAX_RECORD_BYTES:
            detail = f"its record {write.key!r} for {write.topic} has {size:,} bytes"
            raise WorkerError("crashed", f"{detail}; the limit is {MAX_RECORD_BYTES:,}")
    return writes
