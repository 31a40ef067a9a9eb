"""One replica: stay in the group through any outage, and run the partitions that it is given."""

import math

import anyio
import structlog
from anyio.abc import TaskGroup, TaskStatus

from comsat.model.errors import InvalidInputError
from comsat_adapters.log.interface import Log, LogRefusedError, LogUnavailableError, Member
from comsat_adapters.log.tasks import task_group
from comsat_daemon.runtime.backoff import Backoff
from comsat_daemon.runtime.health import LoopHealth
from comsat_daemon.service.context import Context
from comsat_daemon.service.partition import PartitionRunner

_JOINING = "joining the consumer group"
_USUAL_REBALANCE_SECONDS = 30.0

_log = structlog.stdlib.get_logger(__name__)


class Replica:
    """This process as a member of the consumer group. It reconnects after any outage."""

    def __init__(self, context: Context, log: Log) -> None:
        self._context = context
        self._log = log
        self._refused: set[str] = set()
        self._has_joined = False
        self._has_worked = False
        self._confirmation = anyio.Event()

    async def run(self) -> None:
        """Raises InvalidInputError if the log refuses it from the start, or no site can run."""
        backoff = Backoff(0.25, 4)
        with self._context.health.part("log", "connecting") as part:
            while True:
                try:
                    joining = self._log.join(self._context.sites, again=self._has_joined)
                    async with joining as member, task_group() as tasks:
                        self._has_joined = True
                        await self._follow_assignments(member, tasks, part)
                except (LogUnavailableError, LogRefusedError) as error:
                    # Once it has worked, a refusal may be a broker that is still starting.
                    if isinstance(error, LogRefusedError) and not self._has_worked:
                        raise
                    part.problem = str(error)
                    _log.error("log unavailable; will try again", cause=str(error))
                part.beat()
                await backoff.wait()

    async def _follow_assignments(self, member: Member, tasks: TaskGroup, part: LoopHealth) -> None:
        held: dict[int, anyio.CancelScope] = {}
        part.problem = _JOINING
        settled_at = anyio.current_time()
        try:
            while True:
                part.beat()
                assigned = await member.assignment()
                if assigned is None:
                    if anyio.current_time() - settled_at > _USUAL_REBALANCE_SECONDS:
                        part.problem = _JOINING
                    continue
                if part.problem or assigned != held.keys():
                    sites = [site for site in self._context.sites if member.home(site) in assigned]
                    _log.info("partitions assigned", partitions=sorted(assigned), sites=sites)
                for partition in held.keys() - assigned:
                    held.pop(partition).cancel()
                for partition in assigned - held.keys():
                    held[partition] = await tasks.start(self._hold, member, partition)
                part.problem, settled_at = None, anyio.current_time()
                self._has_worked |= not self._context.health.problems()
                self._confirmation.set()
                self._confirmation = anyio.Event()
        finally:
            part.problem = "disconnecting"

    async def _hold(
        self, member: Member, partition: int, *, task_status: TaskStatus[anyio.CancelScope]
    ) -> None:
        backoff = Backoff(1, 8)
        runner = PartitionRunner(self._context, member, partition, self._note_refusal)
        with (
            anyio.CancelScope() as scope,
            self._context.health.part(f"partition {partition}", "restoring") as part,
        ):
            task_status.started(scope)
            while True:
                part.beat(math.inf)  # a restore may be long, and has deadlines of its own
                try:
                    await runner.run(part)
                    continue  # a reload has added or removed one of its sites
                except LogUnavailableError as error:
                    part.problem = str(error)
                    _log.warning("claim lost", partition=partition, cause=str(error))
                # Claiming fences the owner, so first hear from the group that this still is it.
                part.beat(math.inf)
                await backoff.wait()
                await self._confirmation.wait()

    def _note_refusal(self, site: str, reason: str | None) -> None:
        if reason is None:
            self._refused.discard(site)
            return
        self._refused.add(site)
        if self._refused == self._context.sites.keys():
            raise InvalidInputError(f"site {site!r} is refused: {reason}")
        _log.error("site refused; its events wait", site=site, cause=reason)
