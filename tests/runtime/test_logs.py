import json
import logging
import sys

import pytest
import structlog
from aiokafka import errors

from comsat.model.events import Rejection
from comsat.model.messages import EventRejected, Forecast, PlanRevised
from comsat_daemon.runtime.logs import OutcomeLog, configure_logging
from tests.support.observed import SOLVE, job, message, outcome

own = structlog.stdlib.get_logger("comsat_daemon.test")
library = logging.getLogger("aiokafka.conn")


@pytest.fixture(autouse=True)
def restore_logging():
    handlers, level = logging.root.handlers[:], logging.root.level
    yield
    logging.root.handlers[:] = handlers
    logging.root.setLevel(level)
    logging.captureWarnings(False)
    structlog.reset_defaults()


def entries(capsys):
    printed = capsys.readouterr()
    assert printed.out == ""
    return [json.loads(line) for line in printed.err.splitlines()]


def test_own_and_library_logs_share_one_json_stream(capsys):
    configure_logging()
    with structlog.contextvars.bound_contextvars(site="hall"):
        own.info("restored")
        library.warning("lost node %d", 1)
    assert [(e["level"], e["logger"], e["message"], e["site"]) for e in entries(capsys)] == [
        ("info", "comsat_daemon.test", "restored", "hall"),
        ("warning", "aiokafka.conn", "lost node 1", "hall"),
    ]


def test_a_terminal_gets_readable_lines(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    configure_logging()
    own.info("restored")
    assert "\x1b[1mrestored" in capsys.readouterr().err


def test_outcomes_are_logged_with_site_revision_job_and_event(capsys):
    configure_logging()
    revised = message(PlanRevised, Forecast(7, "agv1", 1, ()))
    rejected = message(EventRejected, Rejection("invalid", "no tasks", "{}", "e1"))
    refused = job("j1", "rejected", reason="window", detail="needs 90 s, has 30 s")
    OutcomeLog().site_stepped(outcome(revised, refused, rejected, SOLVE))
    status, rejection, solve = logged = entries(capsys)
    assert {(entry["site"], entry["revision"]) for entry in logged} == {("hall", 7)}
    assert (status["level"], status["job"], status["reason"]) == ("warning", "j1", "window")
    assert (rejection["event"], rejection["detail"]) == ("e1", "no tasks")
    assert (solve["trigger"], solve["iterations"]) == ("lane.closed", 7)


def test_a_job_id_cannot_forge_a_line_or_steer_the_terminal(capsys):
    configure_logging(log_format="text")
    OutcomeLog().site_stepped(outcome(job("Kühl\x1b[2J\nerror", "done")))
    (line,) = capsys.readouterr().err.splitlines()
    assert r"job=Kühl\x1b[2J\nerror" in line


@pytest.mark.parametrize("log_format", ["json", "text"])
def test_debug_level_shows_no_credentials(capsys, log_format):
    configure_logging("debug", log_format)
    password = "hunter2"
    library.debug("request %s", password)
    try:
        raise ConnectionError(len(password))
    except ConnectionError:
        own.debug("login failed", exc_info=True)
    logged = capsys.readouterr().err
    assert "ConnectionError: 7" in logged
    assert password not in logged


@pytest.mark.parametrize(("level", "shown"), [("info", 1), ("debug", 2)])
def test_errors_that_kafkas_client_retries_are_for_debugging_only(capsys, level, shown):
    configure_logging(level)
    library.error("request failed: %s", errors.GroupAuthorizationFailedError())
    library.error("request failed: %s", errors.GroupCoordinatorNotAvailableError())
    logged = entries(capsys)
    assert len(logged) == shown
    assert "GroupAuthorizationFailedError" in logged[0]["message"]


def test_a_library_repeats_itself_only_now_and_then(capsys):
    configure_logging()
    for created in 100, 101, 102, 111:
        record = {"name": library.name, "msg": "no broker", "levelno": logging.ERROR}
        library.handle(logging.makeLogRecord(record | {"levelname": "ERROR", "created": created}))
        own.warning("retrying")
    said = [entry["message"] for entry in entries(capsys)]
    assert (said.count("no broker"), said.count("retrying")) == (2, 4)
