"""Users' text on a terminal."""

import sys


def printable(text: str) -> str:
    """Escapes control characters, with which a text could forge a line or steer the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def remark(text: str) -> None:
    """One line on standard error."""
    print(printable(f"comsat: {text}"), file=sys.stderr)


def warn(*warnings: str) -> None:
    for warning in warnings:
        remark(f"warning: {warning}")
