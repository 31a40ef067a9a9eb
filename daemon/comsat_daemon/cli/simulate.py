"""`comsat simulate`."""

import math
import os
import secrets
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from comsat.horizon.scheduler import Scheduler
from comsat.model import limits
from comsat.model.errors import InvalidInputError
from comsat.model.events import Event, JobSubmitted
from comsat.model.messages import Message
from comsat_adapters.formats import convert, load_jobs, load_site, site_warnings
from comsat_adapters.formats.flows import load_flows
from comsat_adapters.generate import DEFAULT_LOAD, stream_jobs
from comsat_adapters.generate.flows import flow_jobs
from comsat_adapters.log.interface import Log
from comsat_daemon.cli.one_off import start_for
from comsat_daemon.cli.options import (
    FLOWS_HELP,
    HtmlOption,
    ServiceOption,
    page_writer,
    with_settings,
)
from comsat_daemon.gateway.settings import FleetSettings, load_fleet
from comsat_daemon.report.fold import Fold
from comsat_daemon.report.page import report_page
from comsat_daemon.runtime.clock import Clock
from comsat_daemon.runtime.logs import configure_logging
from comsat_daemon.runtime.settings import ClientSettings
from comsat_daemon.runtime.signals import run_until_signalled
from comsat_daemon.runtime.terminal import remark, warn
from comsat_daemon.simulator.live import run_live
from comsat_daemon.simulator.lockstep import run_in_process
from comsat_daemon.simulator.narrator import narrating
from comsat_daemon.simulator.radio import MOST_LATE, Radio
from comsat_daemon.simulator.recorded import load_script
from comsat_daemon.simulator.script import (
    battery_drift,
    disruptions,
    in_order,
    interventions,
    troubled_floor,
)
from comsat_daemon.simulator.simulation import Simulation
from comsat_daemon.simulator.summary import Summary
from comsat_daemon.simulator.vda5050.dialect import Version
from comsat_daemon.simulator.vda5050.fleet import FleetSummary, VirtualFleet
from comsat_daemon.simulator.vda5050.live import run_on_mqtt

_USUAL_JOBS = 50
_USUAL_VERSION = "2.1"
_USUAL_DISRUPTIONS, _MOST_DISRUPTIONS = 2, 1000
_MOST_PEOPLE = 100  # to a kilometre; vehicles then stand more than they drive


@with_settings(ClientSettings)
def command(
    settings: ClientSettings,
    context: typer.Context,
    site: Annotated[Path, typer.Argument(help="The site file.")],
    jobs: Annotated[
        int | None,
        typer.Option(min=0, help="How many jobs to make up.", show_default=str(_USUAL_JOBS)),
    ] = None,
    load: Annotated[float, typer.Option(help="0.5 is easy, 1.5 an overload.")] = DEFAULT_LOAD,
    events: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Act out these events instead of making jobs up."),
    ] = None,
    flows: Annotated[Path | None, typer.Option(metavar="FILE", help=FLOWS_HELP)] = None,
    service: ServiceOption = None,
    job_table: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Submit these jobs at the start: a table, JSON or YAML."),
    ] = None,
    rate: Annotated[
        float | None,
        typer.Option(
            "--disruptions",
            help="Slowdowns, stalls, breakdowns and closures for each vehicle and hour.",
            show_default=f"{_USUAL_DISRUPTIONS}, or 0 with your own events or jobs",
        ),
    ] = None,
    intervention_rate: Annotated[
        float,
        typer.Option(
            "--interventions",
            help="Removals, moves by hand, breaks and sudden closures for each vehicle and hour.",
        ),
    ] = 0,
    late_reports: Annotated[
        float, typer.Option(help="The share of reports that come late, twice or out of date.")
    ] = 0,
    slow_lanes: Annotated[
        int, typer.Option(help="How many lanes take 2 to 5 times as long as the site file says.")
    ] = 0,
    people: Annotated[
        float, typer.Option(help="How often in a kilometre someone is in a vehicle's way.")
    ] = 0,
    drift: Annotated[bool, typer.Option(help="Let batteries stray, within `reserve`.")] = True,
    seed: Annotated[int, typer.Option(help="Chooses the jobs, disruptions and drift.")] = 1,
    live: Annotated[
        bool, typer.Option("--live", help="Run against Kafka in real time. --brokers implies it.")
    ] = False,
    endless: Annotated[
        bool,
        typer.Option(
            "--endless", help="Run until stopped; jobs keep coming unless --jobs is given."
        ),
    ] = False,
    record: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the events sent here, for `comsat replay`."),
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")] = False,
    html: HtmlOption = None,
    mqtt: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Be VDA 5050 vehicles on this broker, until stopped."),
    ] = None,
    vda_version: Annotated[
        str | None,
        typer.Option(
            metavar="LIST",
            help="With --mqtt: 2.0, 2.1 or 3.0. Vehicles take several, with commas, in turn.",
            show_default=_USUAL_VERSION,
        ),
    ] = None,
    fleet: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="With --mqtt: the gateway's fleet file, for the login."),
    ] = None,
) -> None:
    """Drive a site with a simulated fleet.

    The fleet watches for collisions and lost jobs, and the exit status is 1 if a rule was broken.

    It runs in this process on virtual time. With --live it runs in real time, as the fleet of a
    `comsat run`: never point it at a site with real vehicles.

    With --mqtt it is the vehicles, doors and lifts, for a `comsat gateway`. Send jobs with
    `comsat submit`. Add --live to have them carried to where an operator removes or places them.

    \b
    Examples:
      comsat simulate examples/hall.yaml --jobs 200 --load 0.7 --disruptions 5
      comsat simulate examples/hall.yaml --flows examples/flows.csv --html shift.html
      comsat simulate examples/hall.yaml --brokers 127.0.0.1:9092 --endless
      comsat simulate examples/hall.yaml --mqtt mqtt://127.0.0.1:1883 --vda-version 2.0,3.0
    """
    # Brokers from a variable or a file may be a real plant's, so they alone never make a run live.
    live = live or bool(context.params["brokers"])
    if mqtt is not None:
        if (
            jobs is not None
            or rate is not None
            or any((events, flows, job_table, html, record, intervention_rate, late_reports))
            or any((slow_lanes, people))
        ):
            raise InvalidInputError(
                "--mqtt runs only the vehicles, so it does not go with --jobs, --events, --flows, "
                "--job-table, --disruptions, --interventions, --late-reports, --slow-lanes, "
                "--people, --record or --html; send jobs with `comsat submit`"
            )
        log = settings.log() if live else None
        _conclude(_be_vehicles(site, load_fleet(fleet, mqtt), vda_version, log), as_json=json)
        return
    if vda_version or fleet:
        raise InvalidInputError("--vda-version and --fleet need --mqtt")
    if sum(map(bool, (events, flows, job_table))) > 1:
        raise InvalidInputError("give only one of --events, --flows and --job-table")
    if service is not None and not flows:
        raise InvalidInputError("--service needs --flows")
    if rate is None:
        rate = 0 if events or job_table else _USUAL_DISRUPTIONS
    limits.require_between("--disruptions", rate, 0, _MOST_DISRUPTIONS)
    limits.require_between("--interventions", intervention_rate, 0, _MOST_DISRUPTIONS)
    limits.require_between("--late-reports", late_reports, 0, MOST_LATE)
    limits.require_between("--slow-lanes", slow_lanes, 0)
    limits.require_between("--people", people, 0, _MOST_PEOPLE)
    if (events or job_table) and (live or endless or jobs is not None):
        raise InvalidInputError(
            f"{'--events' if events else '--job-table'} does not go with --jobs, --endless or "
            "--live; to drive your own jobs on Kafka, "
            "give --endless --jobs 0 and send them with `comsat submit`"
        )
    if endless and jobs is not None and not live:
        raise InvalidInputError("--endless with --jobs needs --live, or no more jobs could come")
    plant, write_page = load_site(site), page_writer(html)
    warn(*site_warnings(plant))
    clock = Clock()
    # A daemon remembers ids, so each run against one needs its own.
    start, prefix = (clock.now(), f"{secrets.token_hex(3)}-") if live else (0.0, "")
    work: Iterable[Event] = []
    if events:
        work = load_script(events, plant)
        start = min((event.time for event in work), default=start)
    elif job_table:
        listed = load_jobs(job_table, plant)
        start = start_for(plant, listed, None, now=math.inf)
        work = [JobSubmitted(f"submit{n}", start, job) for n, job in enumerate(listed, 1)]
    elif jobs != 0:
        if flows:
            work = flow_jobs(load_flows(flows, plant, service), seed, start=start, prefix=prefix)
        else:
            work = stream_jobs(plant, seed, load=load, start=start, prefix=prefix)
        if jobs or not endless:
            work = list(islice(work, jobs or _USUAL_JOBS))
    configure_logging("warning")
    end, total = math.inf, None
    if not endless:
        end = max((event.time for event in work), default=start)
        total = sum(isinstance(event, JobSubmitted) for event in work)
    simulation = Simulation(
        plant,
        in_order(
            troubled_floor(plant, seed, slow_lanes, people, start),
            work,
            disruptions(plant, seed, rate, start, end, prefix=prefix),
            interventions(plant, seed, intervention_rate, start, end, prefix=prefix),
        ),
        start=start,
        consumption=battery_drift(plant, seed) if drift else None,
        prefix=prefix,
        endless=endless,
        radio=Radio(late_reports, seed) if late_reports else None,
    )
    fold = Fold(plant, start)
    _run(simulation, settings.log() if live else None, clock, record, total, fold if html else None)
    write_page(lambda: report_page(fold.report(simulation.now), plant))
    _conclude(simulation.summary(), as_json=json)


def _conclude(summary: Summary | FleetSummary, *, as_json: bool) -> None:
    print(msgspec.json.encode(summary).decode() if as_json else summary)
    if summary.fault:
        raise typer.Exit(1)


def _be_vehicles(
    site: Path, settings: FleetSettings, listed: str | None, log: Log | None
) -> FleetSummary:
    names = [name.strip() for name in (listed or _USUAL_VERSION).split(",")]
    versions = convert(names, list[Version], "--vda-version")
    plant, broker, clock = load_site(site), settings.broker(os.environ), Clock()
    warn(*site_warnings(plant))
    configure_logging("warning")
    fleet = VirtualFleet(
        plant, versions, clock.now(), serials=settings.serial_numbers, interface=settings.interface
    )
    run_until_signalled(lambda: run_on_mqtt(fleet, broker, clock, remark, log))
    return fleet.summary(clock.now())


def _run(
    simulation: Simulation,
    log: Log | None,
    clock: Clock,
    record: Path | None,
    jobs: int | None,
    fold: Fold | None,
) -> None:
    with _recording(record) as keep, narrating(simulation, jobs) as narrator:

        def tell(sent: Sequence[Event], received: Sequence[Message]) -> None:
            keep(sent)
            if fold:
                fold.take(sent, received)
            narrator.tell(sent, received)

        if log:
            run_until_signalled(lambda: run_live(simulation, log, clock, tell))
        else:
            with suppress(KeyboardInterrupt):
                run_in_process(simulation, Scheduler(simulation.site), tell)


@contextmanager
def _recording(path: Path | None) -> Iterator[Callable[[Sequence[Event]], object]]:
    try:
        file = (path or Path(os.devnull)).open("wb", buffering=0)  # complete even after a crash
    except OSError as error:
        raise InvalidInputError(f"{path}: cannot be written: {error.strerror}") from None
    encoder = msgspec.json.Encoder()
    with file:
        yield lambda events: file.write(encoder.encode_lines(events))
