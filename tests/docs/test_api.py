"""The Python examples of the manual run as they are written."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_examples_solve_the_hall_and_serve_a_job(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    page = Path("docs/api.md").read_text(encoding="utf-8")
    for block in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(block, {})
    printed = capsys.readouterr().out
    assert printed.startswith("feasible ")
    assert "job='coils', status='done', late=False" in printed
