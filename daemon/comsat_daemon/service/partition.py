"""Taking a partition over: fence the former owner, restore, and run the sites that live there."""

import math
import time
from collections.abc import Callable

import anyio
from anyio.abc import TaskStatus

from comsat.model.errors import InvalidInputError
from comsat.model.site import Site
from comsat_adapters.log.interface import Claim, FencedError, LogRefusedError, Member
from comsat_adapters.log.tasks import task_group
from comsat_daemon.service.context import Context
from comsat_daemon.service.health import LoopHealth
from comsat_daemon.service.inbox import Inbox
from comsat_daemon.service.site import SiteRunner
from comsat_daemon.service.state import FORMAT, Bookmarks, read_bookmarks, read_sites
from comsat_daemon.service.transactions import Transactions
from comsat_daemon.service.unrouted_events import UnroutedEvents


class PartitionRunner:
    """Runs the sites of one events partition.

    `on_refusal(site, reason)` is called for a site whose stored state cannot be restored. That
    site's events wait in the log.
    """

    def __init__(
        self,
        context: Context,
        member: Member,
        partition: int,
        on_refusal: Callable[[str, str], None],
    ) -> None:
        self._context = context
        self._member = member
        self._partition = partition
        self._on_refusal = on_refusal
        self._hosted = frozenset(site for site in context.sites if member.home(site) == partition)

    async def run(self, part: LoopHealth) -> None:
        """Runs until the claim fails. Everything that was in memory goes with it."""
        began = time.monotonic()
        async with self._member.claim(self._partition) as claim:
            bookmarks, states = await self._restore()
            transactions = Transactions(
                self._context, claim, self._partition, bookmarks, self._hosted
            )
            async with claim.reader(transactions.start_of(None)) as read, task_group() as tasks:
                self._context.metrics.partition_restored(self._partition, time.monotonic() - began)
                try:
                    tasks.start_soon(transactions.run)
                    for name in self._hosted:
                        site = self._context.sites[name]
                        await tasks.start(
                            self._run_site, site, states.pop(name, {}), claim, transactions
                        )
                    await transactions.commit(
                        None, transactions.start_of(None), []
                    )  # proves that it may
                    part.problem = None
                    await UnroutedEvents(self._context, transactions).run(read, part)
                finally:
                    part.problem = "letting go"
                    self._context.metrics.partition_released(self._partition)

    async def _restore(self) -> tuple[Bookmarks, dict[str, dict[str, bytes]]]:
        state = await self._member.state(self._partition)
        bookmarks = read_bookmarks(state, self._partition, self._member.homes)
        return bookmarks or await self._first_bookmarks(), read_sites(state)

    async def _first_bookmarks(self) -> Bookmarks:
        """The bookmarks of a new partition. Refuses one that was in use and has lost its state."""
        member, partition = self._member, self._partition
        if self._hosted:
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
        site: Site,
        state: dict[str, bytes],
        claim: Claim,
        transactions: Transactions,
        *,
        task_status: TaskStatus[None],
    ) -> None:
        with self._context.health.part(f"site {site.id!r}", "restoring") as part:
            task_status.started()
            offset = transactions.start_of(site.id)
            try:
                async with claim.reader(offset) as read:
                    inbox = Inbox(site.id, read, offset, self._context.solving.batch_size)
                    await SiteRunner(self._context, site, state, inbox, transactions, part).run()
            except LogRefusedError:
                raise
            except InvalidInputError as refusal:
                part.problem = f"refused: {refusal}"
                part.beat(math.inf)
                self._on_refusal(site.id, str(refusal))
                await anyio.sleep_forever()
