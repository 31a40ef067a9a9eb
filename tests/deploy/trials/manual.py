"""The commands that the manual gives, so that a trial runs what a reader would."""

import re

from tests.deploy.shipped import ROOT


def commands_around(words):
    """The lines of the first shell block in the operations page that has these words."""
    page = (ROOT / "docs" / "operations.md").read_text()
    blocks = [b for b in re.findall(r"^```sh\n(.*?)^```", page, re.M | re.S) if words in b]
    assert blocks, f"docs/operations.md has no commands with {words!r}"
    return blocks[0].replace("\\\n", " ").splitlines()
