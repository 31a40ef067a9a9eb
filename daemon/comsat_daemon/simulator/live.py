"""Runs a simulation in real time, as a client of the log that a daemon serves."""

import math
from collections.abc import AsyncIterator

import anyio
from anyio.streams.memory import MemoryObjectSendStream

from comsat.model.messages import Message
from comsat_adapters.log.client import follow, open_sender
from comsat_adapters.log.interface import Log, Topic
from comsat_adapters.log.tasks import task_group
from comsat_daemon.runtime.clock import Clock
from comsat_daemon.simulator.simulation import Simulation, Tell

_OTHER_TOPICS = (Topic.JOBS, Topic.SOLVES, Topic.DEAD_LETTERS)
_LONGEST_WAIT_SECONDS = 1.0
_LEAVING_SECONDS = 3.0


async def run_live(simulation: Simulation, log: Log, clock: Clock, tell: Tell) -> None:
    """Runs until the simulation is over, or until cancelled."""
    site = simulation.site.id
    post, inbox = anyio.create_memory_object_stream[Message](math.inf)
    async with (
        post,
        inbox,
        follow(log, site, [Topic.DISPATCH], from_start=True) as orders,
        follow(log, site, _OTHER_TOPICS) as news,
        open_sender(log, site) as send,
        task_group() as tasks,
    ):
        await send(simulation.rejoin(await orders.backlog()))
        tasks.start_soon(_forward, orders, post)
        tasks.start_soon(_forward, news, post)
        try:
            while not simulation.over:
                messages = []
                wait = min(clock.seconds_until(simulation.due), _LONGEST_WAIT_SECONDS)
                with anyio.move_on_after(wait):
                    messages.append(await inbox.receive())
                waiting = inbox.statistics().current_buffer_used
                messages += [inbox.receive_nowait() for _ in range(waiting)]
                events = simulation.advance(clock.now())
                simulation.receive(messages)
                tell(events, messages)
                if events:
                    await send(events)
        finally:
            with anyio.move_on_after(_LEAVING_SECONDS, shield=True):
                await send(simulation.leave())
        tasks.cancel_scope.cancel()


async def _forward(messages: AsyncIterator[Message], post: MemoryObjectSendStream[Message]) -> None:
    async for message in messages:
        post.send_nowait(message)
