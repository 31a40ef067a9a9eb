"""Events in and messages out, as text that a reviewer can read.

A transcript is a `site:` line, then a `> TIME TYPE DATA` line for each event, each followed by what
the scheduler says until the next. Run with REWRITE=1 to write those again, and read the diff.
"""

import os
from pathlib import Path

import pytest
import yaml

from comsat.model import messages
from tests.horizon.floor import Floor, job, plant


def step_text(step):
    task = f" {step.job}/{step.task}" if step.job else ""
    charge = f" charge>={step.min_charge:g}" if step.min_charge else ""
    waits = "".join(
        f" {verb} after {wait.vehicle}#{wait.seq} {wait.event}"
        for verb, own in (("departs", step.depart_after), ("arrives", step.arrive_after))
        for wait in own
    )
    times = "held" if step.held else f"{step.depart:g}-{step.arrive:g}"
    return f"#{step.seq} {step.node} {times}{task}{charge}{waits}"


def message_text(message):
    data = message.data
    match message:
        case messages.PlanRevised():
            return f"plan {data.vehicle}: " + (", ".join(map(step_text, data.steps)) or "nothing")
        case messages.StepsCommitted():
            return f"commit {data.vehicle}: " + ", ".join(map(step_text, data.steps))
        case messages.StepsWithdrawn():
            return f"withdraw {data.vehicle}: from #{data.from_seq}"
        case messages.JobStatus():
            words = [data.status, data.late and "late", data.vehicle, data.reason, data.detail]
            return f"job {data.job}: " + ", ".join(word for word in words if word)
        case messages.EventRejected():
            return f"rejected {data.event}: {data.reason}, {data.detail}"


def play(script):
    lines, floor, heard = [], None, 0

    def listen():
        nonlocal heard
        said = ((message.time, message_text(message)) for message in floor.messages[heard:])
        lines.extend(f"  {time:g} {text}" for time, text in said if text)
        heard = len(floor.messages)

    for line in script.splitlines():
        if line.startswith("site:"):
            floor = Floor(plant(**yaml.safe_load(line)["site"]))
        if line.startswith(">"):
            _, time, kind, data = line.split(maxsplit=3)
            floor.until(float(time))
            listen()
            data = yaml.safe_load(data)
            floor.send(kind, job(**data) if "tasks" in data else data)
        if not line.startswith("  "):
            lines.append(line)
    floor.finish()
    listen()
    floor.audit()
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).with_name("transcripts").iterdir()), ids=lambda path: path.stem
)
def test_transcript(path):
    played = play(path.read_text())
    if os.environ.get("REWRITE"):
        path.write_text(played)
    assert played == path.read_text()
