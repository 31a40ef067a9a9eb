"""Users' text on a terminal."""


def printable(text: str) -> str:
    """Escapes control characters, with which a text could forge a line or steer the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
