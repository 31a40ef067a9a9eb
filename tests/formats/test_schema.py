import subprocess
import sys
from pathlib import Path
from typing import Annotated

import msgspec
import pytest

from comsat.model.errors import InvalidInputError
from comsat_adapters.formats import convert


class Settings(msgspec.Struct):
    files: tuple[Path, ...] = ()
    port: Annotated[int, msgspec.Meta(ge=1)] | None = None


def test_text_becomes_the_types_asked_for():
    assert convert({"files": "a", "port": "80"}, Settings, "x") == Settings((Path("a"),), 80)


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ({"port": "0"}, "x: port: Expected `int` >= 1"),
        ({"port": "1.5"}, "x: port: must be a whole number, but is '1.5'"),
        ({"colour": 1}, "x: unknown key 'colour'; expected one of files, port"),
        ([], "x: must be a mapping of keys to values, but is a list"),
    ],
)
def test_refusals(document, message):
    with pytest.raises(InvalidInputError) as refused:
        convert(document, Settings, "x")
    assert str(refused.value) == message


def test_the_loaders_bring_in_neither_kafka_nor_prometheus():
    code = "import sys, comsat_adapters; print({'aiokafka', 'prometheus_client'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
