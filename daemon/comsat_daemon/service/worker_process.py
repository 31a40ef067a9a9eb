"""The worker process, which holds one site's scheduler, and its protocol.

Requests and answers are pickles, each after its length, on its standard input and output.
"""

import os
import pickle
import pkgutil
import signal
import struct
import sys
import threading
import time
import traceback
from typing import TYPE_CHECKING

from msgspec import Struct

from comsat.model.errors import InvalidInputError
from comsat.model.events import Rejection
from comsat.model.outcome import Outcome
from comsat.model.site import Site
from comsat_adapters.formats import read_event, zone_of
from comsat_daemon.runtime.garbage import collect_seldom

if TYPE_CHECKING:
    from comsat.horizon.scheduler import Scheduler

LENGTH = struct.Struct("!Q")


class Restore(Struct, frozen=True):
    """A request to build the scheduler from stored state. The answer holds its recap.

    Attributes:
        scheduler: The scheduler's class, as `module:name`.
        site: The site to run.
        state: The scheduler's stored records.
        now: The scheduler's time.
    """

    scheduler: str
    site: Site
    state: dict[str, bytes]
    now: float


class Advance(Struct, frozen=True):
    """A request to step the scheduler.

    Attributes:
        now: The scheduler's time.
        inputs: The batch. Events come unparsed, so that parsing too stays off the event loop.
        more_waiting: Whether further events are at hand, which then go before placing jobs.
    """

    now: float
    inputs: list[bytes | Rejection | None]
    more_waiting: bool = False


class Done(Struct, frozen=True):
    """The answer to a request that succeeded: its `outcome`, and the CPU time that it took."""

    outcome: Outcome
    processor_seconds: float


class Refused(Struct, frozen=True):
    """The answer to a `Restore` whose state does not fit the site, or this release."""

    reason: str


class Crashed(Struct, frozen=True):
    """The answer to a request that raised an error."""

    traceback: str


_OUT_OF_MEMORY = Crashed("it needs more memory than `worker_memory` or its container allows")


def frame(message: object) -> bytes:
    body = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return LENGTH.pack(len(body)) + body


class _Host:
    _scheduler: "Scheduler"

    def answer(self, request: Restore | Advance) -> Done | Refused | Crashed:
        began = time.process_time()
        try:
            outcome = (
                self._restore(request) if isinstance(request, Restore) else self._step(request)
            )
        except Exception as error:
            if isinstance(error, InvalidInputError) and isinstance(request, Restore):
                return Refused(str(error))
            if isinstance(error, MemoryError):
                return _OUT_OF_MEMORY  # a traceback takes memory to print
            return Crashed(traceback.format_exc())
        return Done(outcome, time.process_time() - began)

    def _restore(self, request: Restore) -> Outcome:
        kind: type[Scheduler] = pkgutil.resolve_name(request.scheduler)
        self._scheduler = kind(request.site, request.state or None, now=request.now)
        self._zone = zone_of(request.site)
        return self._scheduler.recap(request.now)

    def _step(self, request: Advance) -> Outcome:
        inputs = [
            entry if isinstance(entry, Rejection) else read_event(entry, request.now, self._zone)
            for entry in request.inputs
        ]
        return self._scheduler.step(request.now, inputs, more_waiting=request.more_waiting)


def _end_with_parent(parent: int) -> None:
    """Exits when the daemon is gone. A closed pipe would not end a worker that is solving."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def main() -> None:
    collect_seldom()
    # A supervisor may signal every process at once; the daemon decides when this one ends.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    threading.Thread(target=_end_with_parent, args=[os.getppid()], daemon=True).start()
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # a stray print must not garble an answer
    host = _Host()
    while len(header := sys.stdin.buffer.read(LENGTH.size)) == LENGTH.size:
        (length,) = LENGTH.unpack(header)
        if len(body := sys.stdin.buffer.read(length)) < length:
            return
        answers.write(frame(host.answer(pickle.loads(body))))
        answers.flush()
