"""`comsat watch`: follow what the daemon publishes."""

from typing import Annotated

import typer

from comsat.model.errors import InvalidInputError
from comsat_adapters.formats.spelling import advice
from comsat_adapters.log.client import follow
from comsat_adapters.log.interface import MESSAGE_TOPICS, Topic
from comsat_daemon.cli.display import show
from comsat_daemon.cli.options import site_id, site_zone, with_settings
from comsat_daemon.runtime.logs import configure_logging
from comsat_daemon.runtime.settings import ClientSettings
from comsat_daemon.runtime.signals import run_until_signalled


@with_settings(ClientSettings)
def command(
    settings: ClientSettings,
    site: Annotated[
        str | None, typer.Argument(help="A site's id or its file. Default: all sites.")
    ] = None,
    topic: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help=f"Only this topic; may be repeated: {', '.join(MESSAGE_TOPICS)}."
        ),
    ] = None,
    from_start: Annotated[
        bool, typer.Option("--from-start", help="Begin with all that Kafka still holds.")
    ] = False,
    stop_at_end: Annotated[
        bool, typer.Option("--history", help="Print all that Kafka still holds, and stop.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print each message as JSON.")] = False,
) -> None:
    """Print what a running daemon publishes.

    That is its plans, committed steps, job statuses, re-solves and dead letters.

    \b
    Examples:
      comsat watch hall
      comsat watch --topic dead-letters --history --json
    """
    topics = {_topic(name) for name in topic or MESSAGE_TOPICS}
    log, name = settings.log(), site and site_id(site)
    zone = site_zone(site) if site else None
    configure_logging("warning", "text")

    async def main() -> None:
        async with follow(log, name, topics, from_start=from_start or stop_at_end) as messages:
            for message in sorted(await messages.backlog(), key=lambda message: message.time):
                show(message, as_json=as_json, zone=zone)
            if not stop_at_end:
                async for message in messages:
                    show(message, as_json=as_json, zone=zone)

    run_until_signalled(main)


def _topic(name: str) -> Topic:
    if name not in MESSAGE_TOPICS:
        raise InvalidInputError(f"--topic {name!r}: {advice(name, list(map(str, MESSAGE_TOPICS)))}")
    return Topic(name)
