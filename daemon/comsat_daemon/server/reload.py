"""Reading the site files again on SIGHUP."""

import signal
from collections.abc import AsyncIterator, Callable

import anyio.to_thread
import structlog

from comsat.model.errors import InvalidInputError
from comsat.model.site import Site
from comsat_daemon.server.daemon import Daemon

_log = structlog.stdlib.get_logger(__name__)


async def reload_on_signal(
    signals: AsyncIterator[signal.Signals], load: Callable[[], list[Site]], daemon: Daemon
) -> None:
    """Runs until cancelled. If any file is faulty, none is taken."""
    async for _ in signals:
        try:
            sites = await anyio.to_thread.run_sync(load, abandon_on_cancel=True)
        except InvalidInputError as error:
            daemon.metrics.reload_refused()
            _log.error("site files refused; the old ones stay", cause=str(error))
        else:
            daemon.reload(sites)
