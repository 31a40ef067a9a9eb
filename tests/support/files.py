"""Scratch files for the readers' tests, and seeded damage to feed them."""

import copy
import json
from random import Random

ODD_VALUES = (
    *(
        None,
        True,
        "",
        " ",
        "no",
        "1,5",
        "\ud800",
        "\x00\x1b[2J",
        "x" * 300,
        "0001-01-01T00:00+23:59",
    ),
    *(0, -1, 0.5, 1e-320, 1e308, -1e308, 10**400, float("nan"), float("inf")),
    *([], [[]], [None], {}, {"": {}}),
)
_ODD_TEXT = (
    b"",
    b"{",
    b"]",
    b'"',
    b"\\",
    b",",
    b":",
    b"\n",
    b"\t",
    b"\xff",
    b"*a",
    b"9e999",
    b"<",
    b"-",
)


def write(folder, content, name="input"):
    """Saves bytes as they are, text as UTF-8 and anything else as JSON."""
    if not isinstance(content, str | bytes):
        content = json.dumps(content)
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def with_odd_values(document, seed, count):
    """Copies of a document as JSON, each with one or two values replaced, dropped or repeated."""
    random = Random(seed)
    for _ in range(count):
        damaged = copy.deepcopy(document)
        for _ in range(random.randint(1, 2)):
            holder, key = random.choice(list(_places(damaged)))
            action = random.random()
            if action < 0.15:
                del holder[key]
            elif action < 0.3 and isinstance(holder, list):
                holder.append(copy.deepcopy(holder[key]))
            else:
                holder[key] = copy.deepcopy(random.choice(ODD_VALUES))
        yield json.dumps(damaged).encode()


def with_odd_bytes(text, seed, count):
    """Copies of a text, each with a few bytes overwritten."""
    random = Random(seed)
    for _ in range(count):
        damaged = bytearray(text.encode())
        for _ in range(random.randint(1, 2)):
            start = random.randrange(len(damaged))
            damaged[start : start + random.randint(0, 4)] = random.choice(_ODD_TEXT)
        yield bytes(damaged)


def _places(value):
    if isinstance(value, dict | list):
        for key in list(value) if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from _places(value[key])
