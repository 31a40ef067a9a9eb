"""A program that was written against a release keeps working."""

from pathlib import Path
from typing import Literal

import msgspec
import pytest
import typer
from msgspec import defstruct

from tests.promises import surface
from tests.promises.record import RELEASES, record


@pytest.fixture(scope="module")
def current():
    return surface.surface()


@pytest.mark.parametrize("release", sorted(RELEASES.iterdir()), ids=lambda folder: folder.name)
def test_all_that_a_release_offered_is_still_there(release, current):
    promised = set((release / "surface.txt").read_text("utf-8").splitlines())
    kinds = {line.split()[0].partition(".")[0] for line in promised}
    assert kinds >= {"comsat", "settings", "http", "topic", "metric", "event", "message", "site"}
    assert surface.broken(promised, current) == []


def test_a_release_is_never_recorded_again():
    with pytest.raises(SystemExit, match="never recorded again"):
        record(min(RELEASES.iterdir()))


def python(value):
    return surface.describe("thing", value)


def struct(*fields, **options):
    return python(defstruct("Thing", fields, **options))


def command(function):
    app = typer.Typer(add_completion=False)
    app.command()(function)
    return surface.describe_command("thing", typer.main.get_command(app))


def schema(*fields, is_input=True):
    (root,), definitions = msgspec.json.schema_components([defstruct("Thing", fields)])
    return surface.describe_schema("thing", root, definitions, is_input=is_input)


def metric(*series, kind="gauge"):
    samples = "".join(f"comsat_x{{{labels}}} 1\n" for labels in series)
    return surface.describe_metrics(f"# TYPE comsat_x {kind}\n{samples}")


def flag_of_a_number(limit: int = 1): ...
def flag_of_a_file(limit: Path = Path("1")): ...


A, B, OPTIONAL_B = ("a", int), ("b", int), ("b", int, 0)
BREAKING = {
    "renamed argument": (python(lambda a: 0), python(lambda b: 0)),
    "swapped arguments": (python(lambda a, b: 0), python(lambda b, a: 0)),
    "argument made keyword-only": (python(lambda a: 0), python(lambda *, a: 0)),
    "new required argument": (python(lambda a: 0), python(lambda a, b: 0)),
    "changed default": (python(lambda a=1: 0), python(lambda a=2: 0)),
    "swapped fields": (struct(A, B, kw_only=True), struct(B, A, kw_only=True)),
    "field written otherwise": (struct(A), struct(A, rename="upper")),
    "narrowed type": (struct(("a", list[int | str])), struct(("a", list[int]))),
    "dropped word": (python(Literal["x", "y"]), python(Literal["x"])),
    "renamed flag": (command(lambda fast=0: 0), command(lambda quick=0: 0)),
    "flag of another type": (command(flag_of_a_number), command(flag_of_a_file)),
    "new required operand": (command(lambda a: 0), command(lambda a, b: 0)),
    "input needs more": (schema(A), schema(A, B)),
    "output has less": (schema(A, B, is_input=False), schema(A, OPTIONAL_B, is_input=False)),
    "further label": (metric('a="1"'), metric('a="1",b="1"')),
    "dropped label value": (metric('a="1"', 'a="2"'), metric('a="1"')),
    "metric of another type": (metric('a="1"'), metric('a="1"', kind="untyped")),
}
COMPATIBLE = {
    "new optional argument": (python(lambda a: 0), python(lambda a, b=0: 0)),
    "argument made optional": (python(lambda a: 0), python(lambda a=0: 0)),
    "new last field": (struct(A), struct(A, OPTIONAL_B)),
    "widened type": (struct(A), struct(("a", int | None))),
    "new flag": (command(lambda a: 0), command(lambda a, fast=0: 0)),
    "input takes more": (schema(A), schema(A, OPTIONAL_B)),
    "output has more": (schema(A, is_input=False), schema(A, B, is_input=False)),
    "new label value": (metric('a="1"'), metric('a="1"', 'a="2"')),
}


@pytest.mark.parametrize("change", [*BREAKING, *COMPATIBLE])
def test_a_breaking_change_is_told_from_a_compatible_one(change):
    before, after = map(surface.lines, (BREAKING | COMPATIBLE)[change])
    assert before != after
    assert bool(surface.broken(before, after)) == (change in BREAKING)
