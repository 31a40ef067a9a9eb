"""One gateway process: stay in the site's group through any outage, and drive in its turn."""

import anyio.lowlevel
import structlog

from comsat_adapters.log.interface import LogRefusedError, LogUnavailableError
from comsat_adapters.log.kafka.gateway import Seat, join
from comsat_adapters.log.kafka.log import KafkaLog
from comsat_adapters.log.tasks import task_group
from comsat_daemon.gateway.active import Setup, drive
from comsat_daemon.runtime.backoff import Backoff
from comsat_daemon.runtime.health import LoopHealth

_log = structlog.stdlib.get_logger(__name__)


async def serve(setup: Setup, log: KafkaLog) -> None:
    """Raises InvalidInputError if a broker refuses it from the start, or its state is damaged."""
    backoff = Backoff(0.25, 4)
    with setup.health.part("kafka", "connecting") as part:
        while True:
            try:
                # Claiming fences the active gateway, so after any failure the group is asked anew.
                async with join(log, setup.files.site.id) as seat:
                    part.problem = "joining the consumer group"
                    await _take_turns(setup, seat, part)
            except (LogUnavailableError, LogRefusedError) as error:
                # Once it has worked, a refusal may be a broker that is still starting.
                if isinstance(error, LogRefusedError) and not setup.has_worked:
                    raise
                part.problem = str(error)
                _log.error("log unavailable; will try again", cause=str(error))
            part.beat()
            await backoff.wait()


async def _take_turns(setup: Setup, seat: Seat, part: LoopHealth) -> None:
    while True:
        while not (has_turn := await seat.has_turn()):
            part.beat()
            if has_turn is False and part.problem:
                part.problem, setup.has_worked = None, True
                _log.info("standing by", site=seat.site)
        async with task_group() as tasks:
            tasks.start_soon(drive, setup, seat, part)
            while await seat.has_turn() is not False:
                await anyio.lowlevel.checkpoint()
            tasks.cancel_scope.cancel()
        part.problem = "letting go"
