"""Reads what is in deploy/."""

import json
import os
import subprocess
from functools import cache
from pathlib import Path

import yaml

from tests.support.tools import require

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
ALERTS = DEPLOY / "prometheus" / "alerts.yaml"
GATEWAY_ALERTS = DEPLOY / "prometheus" / "gateway-alerts.yaml"
UNIT = DEPLOY / "systemd" / "comsat.service"
CONTAINERFILE = DEPLOY / "container" / "Containerfile"
COMPOSE = DEPLOY / "compose.yaml"
DASHBOARDS = sorted(DEPLOY.glob("grafana/dashboards/*.json"))
SERVICE_ROWS = ("Kafka", "Replicas")
GATEWAY_ROW = "Gateway"
OVERLAY = "overlays/example"
OVERLAYS = OVERLAY, "overlays/example-with-gateway"


def run(program, *arguments, text=None):
    """What a tool prints. The test fails with the tool's words if the tool does."""
    (path,) = require(program)
    done = subprocess.run([path, *arguments], input=text, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def read_yaml(path):
    return yaml.safe_load(path.read_text())


def alerts(file=ALERTS):
    return [rule for group in read_yaml(file)["groups"] for rule in group["rules"]]


def panels(dashboard):
    """Each panel, with the title of its row under `row`."""
    row = None
    for panel in json.loads(dashboard.read_text())["panels"]:
        if panel["type"] == "row":
            row = panel["title"]
        else:
            yield panel | {"row": row}


@cache
def render(folder):
    return run("kustomize", "build", DEPLOY / "kubernetes" / folder)


def resources(kind, folder=OVERLAY):
    return [item for item in yaml.safe_load_all(render(folder)) if item["kind"] == kind]


def pod(folder=OVERLAY):
    (deployment,) = resources("Deployment", folder)
    return deployment["spec"]["template"]


def unit_values(key):
    lines = (line.partition("=") for line in UNIT.read_text().splitlines())
    return [value for name, _, value in lines if name == key]


def instructions(name, stage=-1):
    """The arguments of each such instruction in a stage of the container file."""
    stages = CONTAINERFILE.read_text().replace("\\\n", " ").split("\nFROM ")[1:]
    lines = (line.partition(" ") for line in stages[stage].splitlines())
    return [arguments for word, _, arguments in lines if word == name]


def image_environment():
    pairs = (pair.replace("$PATH", os.defpath).split("=", 1) for pair in instructions("ENV"))
    return dict(pairs)
