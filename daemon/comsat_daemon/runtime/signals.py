"""Running a command until it is told to stop."""

import signal
import sys
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import TypeVar

import anyio

from comsat_adapters.log.interface import LogUnavailableError
from comsat_adapters.log.tasks import task_group

T = TypeVar("T")


def run_until_signalled(main: Callable[[], Awaitable[T]]) -> T | None:
    """Runs a command's `main`. SIGINT or SIGTERM cancels it, and the result is None."""

    async def cancel_on_signal(scope: anyio.CancelScope, signals: AsyncIterator[int]) -> None:
        await anext(signals)
        scope.cancel()

    async def supervised() -> T | None:
        result = None
        with anyio.open_signal_receiver(signal.SIGINT, signal.SIGTERM) as signals:
            async with task_group() as tasks:
                tasks.start_soon(cancel_on_signal, tasks.cancel_scope, signals)
                result = await main()
                tasks.cancel_scope.cancel()
        return result

    try:
        return anyio.run(supervised)
    except LogUnavailableError as error:
        sys.exit(f"comsat: {error}")
