"""A scheduler that only counts, and misbehaves on request, for tests of the service around it."""

import os
import time
from pathlib import Path

from comsat.model.errors import InvalidInputError
from comsat.model.events import Rejection
from comsat.model.messages import Commitment, EventRejected, JobState, JobStatus, StepsCommitted
from comsat.model.outcome import FleetState, Outcome
from comsat.model.plan import Step


class Tally:
    """Answers each job with a status whose `detail` counts the site's jobs so far.

    It does not look for repeats, so the count shows any event that is lost or taken twice. A job's
    id may be an order: see `_obey`. A site whose `speed` differs from the stored one is refused.
    """

    def __init__(self, site, state=None, now=0):
        self._site = site
        state = state or {}
        self._count = int(state.get("count", b"0"))
        self._fuse = Path(state["fuse"].decode()) if "fuse" in state else None
        if float(state.get("speed", site.speed)) != site.speed:
            raise InvalidInputError("the speed has changed")

    def recap(self, now):
        return self._outcome(now, [], {})

    def step(self, now, inputs=(), *, more_waiting=False):
        if self._fuse and self._fuse.exists():
            raise RuntimeError("the fuse is blown")
        messages, changes = [], {}
        for entry in inputs:
            if isinstance(entry, Rejection):
                messages.append(EventRejected("id", self._site.id, now, entry))
                continue
            job = entry.event.data.id
            self._count += 1
            changes |= {"count": b"%d" % self._count, "speed": b"%f" % self._site.speed}
            self._obey(*job.split(" ", 1), changes=changes)
            state = JobState(job, "done", False, detail=str(self._count))
            messages.append(JobStatus("id", self._site.id, now, state))
            if job == "drive":
                orders = Commitment("agv", (Step(self._count, "B", now + 1, now + 2),))
                messages.append(StepsCommitted("id", self._site.id, now, orders))
        return self._outcome(now, messages, changes)

    def _obey(self, order, file="", *, changes):
        match order:
            case "raise":
                raise RuntimeError("as ordered")
            case "exit":
                os._exit(7)
            case "hang":
                time.sleep(600)
            case "bloat":
                changes["bloat"] = bytes(2_000_000)
            case "gorge":  # a gigabyte, which is only reserved and so harms no machine
                self._hoard = [bytes(2**24) for _ in range(64)]
            case "pid":
                Path(file).write_text(str(os.getpid()))
            case "fuse":  # every later step fails while the file exists
                changes["fuse"], self._fuse = file.encode(), Path(file)
            case "await":
                while not Path(file).exists():
                    time.sleep(0.01)

    def _outcome(self, now, messages, changes):
        return Outcome(self._site.id, now, tuple(messages), changes, None, FleetState((), (), {}))
