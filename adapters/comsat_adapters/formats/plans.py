"""Plan files, as `comsat solve --json` prints them."""

from msgspec import Struct

from comsat.model.plan import Step
from comsat_adapters.formats.documents import read_document
from comsat_adapters.formats.schema import convert
from comsat_adapters.formats.text import FilePath


class _File(Struct):
    vehicles: dict[str, list[Step]]


def load_plan(path: FilePath) -> dict[str, list[Step]]:
    """Reads each vehicle's steps from the `vehicles` of a JSON or YAML file."""
    return convert(read_document(path), _File, str(path), unknown="ignore").vehicles
