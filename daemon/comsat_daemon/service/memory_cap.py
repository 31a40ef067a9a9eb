"""A cap on a worker's memory, so that an event that exhausts it brings down only that worker.

Under Kubernetes, a container that reaches its limit loses all of its processes. The daemon would
then forget that the event had failed, and meet it again after every restart.
"""

import re
import resource
import sys
from contextlib import suppress
from pathlib import Path

_SHARE_OF_FREE_MEMORY = 0.75
"""The share that a worker may take in one step. The rest is for the daemon and other workers."""

_CGROUPS = Path("/sys/fs/cgroup")
_OWN_CGROUPS = Path("/proc/self/cgroup")


def cap_memory(pid: int, limit: int | None) -> None:
    """Caps a process's heap at `limit` bytes, or else at what its container can spare now.

    An allocation beyond it fails, which Python raises as MemoryError. Only Linux has such a cap.
    """
    if sys.platform != "linux":
        return
    with suppress(ProcessLookupError, FileNotFoundError):  # it has ended, which its owner will see
        if limit is None:
            if (free := _free_in_container()) is None:
                return
            used = _number("VmData:", Path(f"/proc/{pid}/status").read_text()) * 1024
            limit = used + int(free * _SHARE_OF_FREE_MEMORY)
        _, hard = resource.prlimit(pid, resource.RLIMIT_DATA)
        soft = limit if hard == resource.RLIM_INFINITY else min(limit, hard)
        resource.prlimit(pid, resource.RLIMIT_DATA, (soft, hard))


def _free_in_container() -> int | None:
    """The bytes left under the tightest limit of this process's cgroups; None without a limit.

    Only version 2 counts: under version 1 the kernel kills just the largest process.
    """
    own = re.search(r"^0::/(.*)$", _OWN_CGROUPS.read_text(), re.MULTILINE)
    if own is None:
        return None
    free = []
    for group in Path(own[1]), *Path(own[1]).parents:
        with suppress(OSError, ValueError):  # no such controller, or the limit is "max"
            limit = int((_CGROUPS / group / "memory.max").read_text())
            # The file cache counts towards the limit too, but the kernel drops it when it must.
            used = _number("anon", (_CGROUPS / group / "memory.stat").read_text())
            free.append(max(0, limit - used))
    return min(free, default=None)


def _number(name: str, text: str) -> int:
    found = re.search(rf"^{name}\s+(\d+)", text, re.MULTILINE)
    return int(found[1]) if found else 0
