"""The name under which an operator submits a job again."""

import re
import zlib

from comsat.model.limits import MAX_ID_LENGTH

_SUFFIX = re.compile(r"-again-[0-9a-f]{4}$")


def name_of_copy(job: str, ended_at: float) -> str:
    """The name for the copy of a job that ended undone at that time.

    Every page and replica finds the same one, so the scheduler refuses a second copy as a
    duplicate, and the copy needs no other link to its original.
    """
    suffix = f"-again-{zlib.crc32(f'{job} {ended_at:.3f}'.encode()) & 0xFFFF:04x}"
    return _SUFFIX.sub("", job)[: MAX_ID_LENGTH - len(suffix)] + suffix
