"""Taking a partition over: fence the former owner, restore, and run the sites that live there."""

import math
import time
from collections.abc import Callable

from anyio.abc import TaskStatus

from comsat.model.errors import InvalidInputError
from comsat_adapters.log.interface import Claim, FencedError, LogRefusedError, Member
from comsat_adapters.log.tasks import task_group
from comsat_daemon.runtime.health import LoopHealth
from comsat_daemon.service import lost_records
from comsat_daemon.service.context import Context
from comsat_daemon.service.failed_jobs import FailedJobs
from comsat_daemon.service.inbox import Inbox
from comsat_daemon.service.site import SiteRunner
from comsat_daemon.service.state import FORMAT, Bookmarks, read_bookmarks, read_sites
from comsat_daemon.service.transactions import Transactions
from comsat_daemon.service.unrouted_events import UnroutedEvents


class PartitionRunner:
    """Runs the sites of one events partition.

    `on_refusal(site, reason)` is called for a site whose stored state cannot be restored, and with
    no reason when a reload gives it another try. A refused site's events wait in the log.
    """

    def __init__(
        self,
        context: Context,
        member: Member,
        partition: int,
        on_refusal: Callable[[str, str | None], None],
    ) -> None:
        self._context = context
        self._member = member
        self._partition = partition
        self._on_refusal = on_refusal

    async def run(self, part: LoopHealth) -> None:
        """Runs until the claim fails, or a reload adds or removes one of the partition's sites.

        Everything that was in memory goes with it.
        """
        part.sites = hosted = self._hosted()
        async with task_group() as tasks:
            tasks.start_soon(self._run_claim, hosted, part)
            await self._context.sites.wait_until(lambda: self._hosted() != hosted)
            tasks.cancel_scope.cancel()

    def _hosted(self) -> frozenset[str]:
        return frozenset(s for s in self._context.sites if self._member.home(s) == self._partition)

    async def _run_claim(self, hosted: frozenset[str], part: LoopHealth) -> None:
        context, partition, began = self._context, self._partition, time.monotonic()
        async with self._member.claim(partition) as claim:
            bookmarks, states, failed = await self._restore(claim, hosted)
            transactions = Transactions(context, claim, partition, bookmarks, hosted)
            async with transactions.reader(None) as read, task_group() as tasks:
                context.metrics.partition_restored(partition, time.monotonic() - began)
                try:
                    tasks.start_soon(transactions.run)
                    # An empty commit proves the claim, and stores what `_restore` found lost.
                    await transactions.commit(None, transactions.start_of(None), [])
                    for name in hosted:
                        own = states.pop(name, {}), failed[name]
                        await tasks.start(self._run_site, name, *own, transactions)
                    part.problem = None
                    await UnroutedEvents(context, transactions).run(read, part)
                finally:
                    part.problem = "letting go"
                    context.metrics.partition_released(partition)

    async def _restore(
        self, claim: Claim, hosted: frozenset[str]
    ) -> tuple[Bookmarks, dict[str, dict[str, bytes]], dict[str, FailedJobs]]:
        state = await self._member.state(self._partition)
        bookmarks = read_bookmarks(state, self._partition, self._member.homes)
        bookmarks = bookmarks or await self._first_bookmarks(hosted)
        bookmarks.partitions = claim.keep_partitions(bookmarks.partitions)
        await lost_records.check_events(self._context, claim, self._partition, bookmarks)
        await lost_records.check_orders(self._context, claim, bookmarks, hosted)
        return bookmarks, read_sites(state), {name: FailedJobs(name, state) for name in hosted}

    async def _first_bookmarks(self, hosted: frozenset[str]) -> Bookmarks:
        """The bookmarks of a new partition. Refuses one that was in use and has lost its state."""
        member, partition = self._member, self._partition
        if hosted:
            # Had the state topic grown, these sites would be new only here. Partition 0 knows.
            read_bookmarks(await member.state(0), 0, member.homes)
        if await member.has_progressed(partition):
            if read_bookmarks(await member.state(partition), partition, member.homes):
                raise FencedError("another replica has taken over")
            raise InvalidInputError(
                f"events of partition {partition} have been dealt with, but its state is gone; "
                "bring the state topic back, or start afresh with a new `topic_prefix`"
            )
        return Bookmarks(FORMAT, member.homes)

    async def _run_site(
        self,
        name: str,
        state: dict[str, bytes],
        failed: FailedJobs,
        transactions: Transactions,
        *,
        task_status: TaskStatus[None],
    ) -> None:
        with self._context.health.part(f"site {name!r}", "restoring") as part:
            part.sites = {name}
            task_status.started()
            while True:
                try:
                    await self._serve_site(name, state, failed, transactions, part)
                except LogRefusedError:
                    raise
                except InvalidInputError as refusal:
                    part.problem = f"refused: {refusal}"
                    part.beat(math.inf)
                    await self._await_other_version(name, str(refusal))

    async def _serve_site(
        self,
        name: str,
        state: dict[str, bytes],
        failed: FailedJobs,
        transactions: Transactions,
        part: LoopHealth,
    ) -> None:
        if reason := transactions.bookmarks.refused.get(name):
            raise InvalidInputError(reason)
        offset = transactions.start_of(name)
        async with transactions.reader(name) as read:
            inbox = Inbox(name, read, offset, self._context.solving.batch_size)
            await SiteRunner(self._context, name, state, failed, inbox, transactions, part).run()

    async def _await_other_version(self, name: str, refusal: str) -> None:
        sites = self._context.sites
        refused = sites.get(name)
        self._on_refusal(name, refusal)
        try:
            await sites.wait_until(lambda: sites.get(name) is not refused)
        finally:
            self._on_refusal(name, None)
