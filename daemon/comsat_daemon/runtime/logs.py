"""Logs on standard error: JSON lines under a supervisor, readable lines on a terminal."""

import logging
import sys
from typing import Literal

import structlog
from structlog.typing import EventDict, Processor, WrappedLogger

from comsat.model.messages import EventRejected, JobStatus, PlanRevised, SolveFinished
from comsat.model.outcome import Outcome
from comsat.model.site import Site
from comsat_daemon.runtime.terminal import printable

LogLevel = Literal["debug", "info", "warning", "error"]
LogFormat = Literal["auto", "json", "text"]

_OWN_LOGGERS = ("comsat_daemon", "comsat_adapters")
_REPEAT_SECONDS = 10.0

_log = structlog.stdlib.get_logger(__name__)


def configure_logging(level: LogLevel = "info", log_format: LogFormat = "auto") -> None:
    """Sends the daemon's and the libraries' logs to one stream.

    structlog keeps the keyword `event` for the message, so bind an event's id as `event_id`. In
    the output they are `message` and `event`.
    """
    shared: list[Processor] = [
        structlog.contextvars.merge_contextvars,
        structlog.stdlib.add_log_level,
        structlog.stdlib.add_logger_name,
        structlog.processors.TimeStamper(fmt="iso", utc=True),
        # Plain tracebacks: those that show local variables would show passwords.
        structlog.processors.format_exc_info,
    ]
    structlog.configure(
        processors=[
            structlog.stdlib.filter_by_level,
            *shared,
            structlog.stdlib.ProcessorFormatter.wrap_for_formatter,
        ],
        logger_factory=structlog.stdlib.LoggerFactory(),
        wrapper_class=structlog.stdlib.BoundLogger,
    )
    handler = _StandardErrorHandler()
    if level != "debug":
        handler.addFilter(_is_not_retried)
    handler.addFilter(_RepeatFilter())
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            foreign_pre_chain=shared,
            processors=[
                structlog.stdlib.ProcessorFormatter.remove_processors_meta,
                structlog.processors.EventRenamer("message", replace_by="event_id"),
                *_renderers(log_format),
            ],
        )
    )
    own_level = logging.getLevelNamesMapping()[level.upper()]
    # Libraries never log at debug level, where aiokafka prints requests with their credentials.
    library_level = logging.INFO if level == "debug" else max(own_level, logging.WARNING)
    logging.basicConfig(handlers=[handler], level=library_level, force=True)
    logging.captureWarnings(True)
    for name in _OWN_LOGGERS:
        logging.getLogger(name).setLevel(own_level)


class OutcomeLog:
    """An observer that logs what becomes of each site, job and rejected event."""

    def site_started(self, site: Site, recap: Outcome) -> None:
        open_jobs = sum(recap.fleet.open_jobs.values())
        _log.info("site started", site=site.id, vehicles=len(site.vehicles), open_jobs=open_jobs)

    def site_stepped(self, outcome: Outcome) -> None:
        log = _log.bind(site=outcome.site)
        revisions = [m.data.revision for m in outcome.messages if isinstance(m, PlanRevised)]
        if revisions:
            log = log.bind(revision=max(revisions))
        for message in outcome.messages:
            match message:
                case JobStatus(data=job):
                    troubled = job.reason is not None or job.status == "failed"
                    log.log(
                        logging.WARNING if troubled else logging.INFO,
                        "job status",
                        job=job.job,
                        status=job.status,
                        late=job.late,
                        **_present(vehicle=job.vehicle, reason=job.reason, detail=job.detail),
                    )
                case EventRejected(data=rejection):
                    log.warning(
                        "event rejected",
                        reason=rejection.reason,
                        detail=rejection.detail,
                        **_present(event_id=rejection.event),
                    )
                case SolveFinished(data=solve):
                    log.log(
                        logging.DEBUG if solve.outcome == "unchanged" else logging.INFO,
                        "solve finished",
                        trigger=solve.trigger,
                        outcome=solve.outcome,
                        rung=solve.rung,
                        seconds=round(solve.seconds, 4),
                        iterations=sum(solve.iterations.values()),
                    )

    def site_stopped(self, site: str) -> None:
        _log.info("site stopped", site=site)


def _present(**fields: str | None) -> dict[str, str]:
    return {name: value for name, value in fields.items() if value is not None}


def _renderers(log_format: LogFormat) -> list[Processor]:
    on_terminal = sys.stderr.isatty()
    if log_format == "json" or (log_format == "auto" and not on_terminal):
        return [structlog.processors.JSONRenderer()]
    console = structlog.dev.ConsoleRenderer(
        colors=on_terminal,
        event_key="message",
        sort_keys=False,
        exception_formatter=structlog.dev.plain_traceback,
    )
    return [_escape_controls, console]


def _escape_controls(_: WrappedLogger, __: str, entry: EventDict) -> EventDict:
    for key, value in entry.items():
        if isinstance(value, str):
            lines = value.split("\n") if key == "exception" else [value]
            entry[key] = "\n".join(map(printable, lines))
    return entry


def _is_not_retried(record: logging.LogRecord) -> bool:
    """aiokafka logs as errors what it then gets over. The service reports a failure that lasts."""
    return not any(getattr(argument, "retriable", False) for argument in record.args or ())


class _StandardErrorHandler(logging.Handler):
    """Looks `sys.stderr` up for each line, since a progress display replaces it while it runs."""

    def emit(self, record: logging.LogRecord) -> None:
        try:
            sys.stderr.write(f"{self.format(record)}\n")
            sys.stderr.flush()
        except Exception:
            self.handleError(record)


class _RepeatFilter(logging.Filter):
    """Lets a library say the same thing once in a while: aiokafka logs every failed reconnect."""

    def __init__(self) -> None:
        super().__init__()
        self._since = 0.0
        self._said: set[tuple[str, str]] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        if isinstance(record.msg, dict):  # from structlog, so the daemon's own
            return True
        if abs(record.created - self._since) > _REPEAT_SECONDS:
            self._since, self._said = record.created, set()
        line = record.name, record.getMessage()
        is_new = line not in self._said
        self._said.add(line)
        return is_new
