"""Text on a terminal, users' own included."""

import sys
from collections.abc import Iterator, Sequence

from rich.cells import cell_len


def printable(text: str) -> str:
    """Escapes control characters, with which a text could forge a line or steer the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def columns(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """Plain columns: nothing is wrapped, cut or read as markup, so the lines can be searched."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (c + " " * (width - cell_len(c)) for c, width in zip(row, widths, strict=True))
        yield "  ".join(padded).rstrip()


def stopwatch(seconds: float) -> str:
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def remark(text: str) -> None:
    """One line on standard error."""
    print(printable(f"comsat: {text}"), file=sys.stderr)


def warn(*warnings: str) -> None:
    for warning in warnings:
        remark(f"warning: {warning}")
