"""What an operator's commands share: send one event, and say what the scheduler made of it."""

import time
import uuid
from collections.abc import Awaitable, Callable
from typing import Annotated, Any, Literal, NamedTuple, TypeVar

import anyio
import typer
from msgspec.structs import replace

from comsat.model.events import Event
from comsat.model.messages import EventRejected, Message
from comsat_adapters.log.client import follow, open_sender
from comsat_adapters.log.interface import Log, Receive, Topic
from comsat_daemon.cli.options import site_id
from comsat_daemon.runtime.logs import configure_logging
from comsat_daemon.runtime.settings import ClientSettings
from comsat_daemon.runtime.signals import run_until_signalled
from comsat_daemon.runtime.terminal import printable, remark

T = TypeVar("T")
EventKind = Callable[[str, float, Any], Event]
"""An event's class, which takes its id, time and data."""
Wait = Literal["sent", "taken"]

SiteArgument = Annotated[str, typer.Argument(help="The site's id, or its file.")]
WaitOption = Annotated[Wait, typer.Option(help="Return when Kafka has it, or the scheduler.")]
ReasonOption = Annotated[str | None, typer.Option(help="Why, for the live view's banner.")]

_ANSWER_SECONDS = 30.0
_LINGER_SECONDS = 0.5  # a transaction shows in one topic a moment before another


class Target(NamedTuple):
    """A site, and the log on which it runs."""

    log: Log
    site: str

    @staticmethod
    def of(settings: ClientSettings, id_or_file: str) -> "Target":
        configure_logging("warning", "text")
        return Target(settings.log(), site_id(id_or_file))


def group(summary: str) -> typer.Typer:
    return typer.Typer(help=summary, no_args_is_help=True, rich_markup_mode=None)


def send_and_confirm(
    settings: ClientSettings, site: str, kind: EventKind, data: object, wait: Wait, effect: str
) -> None:
    """Send one event, and print its `effect` once the scheduler has taken it."""
    send(Target.of(settings, site), kind, data, wait)
    print("Sent." if wait == "sent" else printable(effect))


def run_or_exit(main: Callable[[], Awaitable[T]]) -> T:
    """Runs `main` and gives its result. Exits 1 if interrupted: the outcome is then unknown."""
    if (result := run_until_signalled(main)) is None:
        raise typer.Exit(1)
    return result


def send(target: Target, kind: EventKind, data: object, wait: Wait) -> list[Message]:
    """Sends one event, and gives the site's job statuses and rejections that came meanwhile.

    Exits 1 if the event is rejected, or if no answer comes.
    """
    event_id = str(uuid.uuid4())

    async def main() -> tuple[bool, list[Message]]:
        async with open_sender(target.log, target.site) as send_events:

            async def send_now() -> None:
                # The time is taken last: a newer report from the vehicle would overrule it.
                event = kind(event_id, round(time.time(), 3), data)
                await send_events([replace(event, source="comsat-cli")])

            if wait == "sent":  # needs no right to read
                await send_now()
                return True, []
            return await _send_and_listen(target, event_id, send_now)

    is_taken, messages = run_or_exit(main)
    if rejection := _rejection(messages, event_id):
        remark(f"rejected ({rejection.data.reason}): {rejection.data.detail}")
    elif not is_taken:
        remark(
            f"no answer in {_ANSWER_SECONDS:g} s. The event stays in Kafka and will take effect; "
            "is `comsat run` running?"
        )
    else:
        return messages
    raise typer.Exit(1)


async def _send_and_listen(
    target: Target, event_id: str, send_now: Callable[[], Awaitable[None]]
) -> tuple[bool, list[Message]]:
    """Gives whether the scheduler has read the event, and the messages that came meanwhile."""
    log, site = target
    async with (
        follow(log, site, [Topic.JOBS, Topic.DEAD_LETTERS]) as news,
        log.tail([Topic.STATE], from_start=False) as state,
    ):
        await send_now()
        is_taken, messages = False, list[Message]()
        deadline = anyio.current_time() + _ANSWER_SECONDS
        while not (is_taken or _rejection(messages, event_id)) and anyio.current_time() < deadline:
            is_taken = await _is_stored(state, event_id)
            messages += await news.backlog()
        with anyio.move_on_after(_LINGER_SECONDS):
            async for message in news:
                messages.append(message)
    return is_taken, messages


async def _is_stored(state: Receive, event_id: str) -> bool:
    """Whether the event's id has come up in the state, where it is kept to tell repeats.

    That is the only sign of success: no message answers an event that is taken.
    """
    return any(event_id.encode() in (record.key or b"") for record in await state(_LINGER_SECONDS))


def _rejection(messages: list[Message], event_id: str) -> EventRejected | None:
    rejections = (message for message in messages if isinstance(message, EventRejected))
    return next((each for each in rejections if each.data.event == event_id), None)
