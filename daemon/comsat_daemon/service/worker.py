"""The event loop's handle on a site's worker process."""

import os
import pickle
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

import anyio
from anyio.abc import Process
from anyio.streams.buffered import BufferedByteReceiveStream

from comsat.model.errors import InvalidInputError
from comsat_adapters.metrics.service import RestartCause
from comsat_daemon.service import worker_process
from comsat_daemon.service.memory_cap import cap_memory
from comsat_daemon.service.worker_process import LENGTH, Advance, Crashed, Done, Refused, Restore

_COMMAND = (sys.executable, "-P", "-c", f"from {worker_process.__name__} import main; main()")


class WorkerError(Exception):
    """The worker died, hung or raised an error. Its scheduler must be restored."""

    def __init__(self, cause: RestartCause, detail: str) -> None:
        super().__init__(detail)
        self.cause = cause

    @property
    def summary(self) -> str:
        return f"the solver {self.cause}: {str(self).strip().splitlines()[-1][:500]}"


class Worker:
    """A worker process. It is started at the first request, and again after any fault.

    `memory` is the most bytes that it may allocate; see `cap_memory`.
    """

    def __init__(self, memory: int | None) -> None:
        self._memory = memory
        self._process: Process | None = None

    async def ask(self, request: Restore | Advance, seconds: float) -> Done:
        """Raises InvalidInputError if a restore is refused, and WorkerError for any fault."""
        try:
            with anyio.fail_after(seconds):
                answer = await self._exchange(request)
        except TimeoutError:
            await self.stop()
            raise WorkerError("hung", f"no answer in {seconds:g} s") from None
        except (anyio.IncompleteRead, anyio.BrokenResourceError, OSError) as error:
            if self._process is not None:
                with anyio.move_on_after(1):  # killing it as it ends would lose its exit code
                    await self._process.wait()
            code = await self.stop()
            detail = f"it could not start: {error}" if code is None else f"exit code {code}"
            raise WorkerError("died", detail) from None
        if isinstance(answer, Refused):
            raise InvalidInputError(answer.reason)
        if isinstance(answer, Crashed):
            await self.stop()  # it may have run out of memory, and would hold on to it
            raise WorkerError("crashed", answer.traceback)
        return answer

    async def require_alive(self) -> None:
        if self._process is not None and self._process.returncode is not None:
            raise WorkerError("died", f"exit code {await self.stop()}")

    async def stop(self) -> int | None:
        """Kills the process, which holds nothing unsaved. Gives the exit code, if there was one."""
        process, self._process = self._process, None
        if process is None:
            return None
        with anyio.CancelScope(shield=True):
            with suppress(ProcessLookupError):
                process.kill()
            await process.aclose()
        return process.returncode

    async def _exchange(self, request: Restore | Advance) -> Done | Refused | Crashed:
        self._process = process = self._process or await _start()
        assert process.stdin is not None and process.stdout is not None
        cap_memory(process.pid, self._memory)
        await process.stdin.send(worker_process.frame(request))
        answers = BufferedByteReceiveStream(process.stdout)
        (length,) = LENGTH.unpack(await answers.receive_exactly(LENGTH.size))
        answer: Done | Refused | Crashed = pickle.loads(await answers.receive_exactly(length))
        return answer


async def _start() -> Process:
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(entry or "." for entry in sys.path)}
    # A worker uses one core. OpenBLAS would reserve memory for all, which counts towards the cap.
    environment.setdefault("OPENBLAS_NUM_THREADS", "1")
    # In a session of its own, so that Ctrl-C reaches only the daemon.
    return await anyio.open_process(_COMMAND, stderr=None, env=environment, start_new_session=True)


@asynccontextmanager
async def open_worker(memory: int | None) -> AsyncIterator[Worker]:
    worker = Worker(memory)
    try:
        yield worker
    finally:
        await worker.stop()
