"""What the gateway stores of each vehicle. Stored as it stands, so only add to it."""

import zlib
from collections.abc import Iterator, Sequence

from msgspec import Struct
from msgspec.structs import replace

from comsat.model.events import Event
from comsat.model.messages import Reset
from comsat.model.plan import Step, Wait
from comsat_adapters.vda5050.abilities import Abilities
from comsat_adapters.vda5050.topics import Address
from comsat_daemon.gateway.control.order import Order
from comsat_daemon.gateway.control.resources import Point, Resource, in_order
from comsat_daemon.gateway.control.roads import Roads

_REMEMBERED_EVENTS = 16  # a sender repeats an event long before it has sent this many more


def departure(seq: int) -> int:
    return 2 * seq


def arrival(seq: int) -> int:
    return 2 * seq + 1


def rank_of(wait: Wait) -> int:
    return arrival(wait.seq) if wait.event == "arrived" else departure(wait.seq)


def withdrawn_too_late(node: str) -> str:
    return f"it has done a task at {node} that was withdrawn too late"


class Contact(Struct, omit_defaults=True):
    """How to reach a vehicle, and the next `headerId` of each topic.

    Until it `has_answered`, the address may be from a retained message of a vehicle long gone.
    """

    address: Address
    version: str
    has_answered: bool = False
    orders: int = 0
    instant_actions: int = 0


class VehicleRecord(Struct, omit_defaults=True):
    """A vehicle's steps, and how far it has got with them. `done` never exceeds `released`."""

    node: str | None
    """The last node that it reached; None while it is off the floor."""
    steps: list[Step] = []
    """Committed, and not yet served."""
    committed: int = 0
    released: int = 1
    """The last rank that it may have come to, or may yet come to with no further order."""
    done: int = 1
    """The last rank that it has come to. It has departed once it is clear of the node."""
    begun: int = 0
    """The last step that it has started on, clear of the node or not."""
    served: int = 0
    arrived_at: float = 0.0
    spot: Point | None = None
    """Where it stands on the lane of its next step, with no order."""
    order: Order | None = None
    held_from: int | None = None
    """The first step that is kept back for a proposed withdrawal."""
    skipped: list[tuple[int, tuple[Wait, ...]]] = []
    """The ranks that a reset has skipped, with waits that are not met yet."""
    obstructs: list[Resource] = []
    """What it holds apart from its steps, as it may drive there by an old order."""
    is_displaced: bool = False
    """It has driven withdrawn steps, so `node` is not where the scheduler has it."""
    fault: str | None = None
    """Why it stays stopped until people resume it."""
    told_stop: tuple[str, int] | None = None
    """The reason of the stop that the scheduler was last told, and what was then `released`."""
    placement: str | None = None
    """The id of a `vehicle.placed` that the scheduler has yet to answer."""
    contact: Contact | None = None
    last_task: tuple[int, str] | None = None
    """The step and the node of the last task that it has done."""
    taken: list[int] = []
    """Checksums of the source and id of people's last stops and resumes."""
    last_stop_at: float = 0.0
    """The time of people's latest stop. A resume from before it is out of date."""
    stands_in: list[Resource] = []
    """What it is in the way of, by its last word, off the released part of its route."""
    refused_placing: tuple[str, str] | None = None
    """Where people say that they have put it, and why the scheduler has refused that."""
    placed_at: float = 0.0
    """When the scheduler last took a placing, by its own clock."""
    factsheet: Abilities | None = None
    awaits_start: bool = False
    """It has no `node` only because the site file, which gives its start, does not have it yet."""
    blocked_on: int | None = None
    """The step on which it is blocked. That stays released, and no later one is, until it moves."""
    heading: float | None = None
    """The way that its body is planned to point at `node`; None if it started or was put there."""
    unnamed_map_id: str | None = None
    """What a vehicle with a body calls the map of the nodes that have none."""

    @property
    def halt_cause(self) -> str | None:
        """Why it must stand until people resume it."""
        return self.fault or self.placing_trouble

    @property
    def placing_trouble(self) -> str | None:
        refused = self.refused_placing
        return refused and f"it could not be placed at {refused[0]}: {refused[1]}"

    @property
    def reached(self) -> int:
        return (self.done - 1) // 2

    @property
    def done_for_others(self) -> int:
        return self.skipped[0][0] - 1 if self.skipped else self.done

    def step(self, seq: int) -> Step | None:
        return self.steps[seq - self.served - 1] if self.served < seq <= self.committed else None

    def moves(self) -> Iterator[tuple[str, Step]]:
        """The steps whose node it has yet to reach, each with the node that it starts from."""
        source = self.node
        for step in self.steps:
            if step.seq > self.reached and source is not None:
                yield source, step
                source = step.node

    def heading_after(self, seq: int, roads: Roads) -> float:
        """The planned heading at the end of a step: the one last reached, or a later one."""
        step = self.step(seq) if seq > self.reached else None
        node, heading = (step.node, step.heading) if step else (self.node or "", self.heading)
        return roads.first_heading(node) if heading is None else heading

    def swept(self, source: str, step: Step, roads: Roads) -> list[Resource]:
        """The area of one of its `moves`."""
        return roads.swept(source, step.node, self.heading_after(step.seq - 1, roads))

    def ride(self, roads: Roads) -> tuple[str, str] | None:
        """The ends of the move that it is making in a lift."""
        move = next(self.moves(), None) if self.begun > self.reached else None
        ends = move and (move[0], move[1].node)
        return ends if ends and ends in roads.lanes and roads.is_ride(*ends) else None

    def claims(self, roads: Roads) -> Iterator[Resource]:
        yield from self.obstructs
        yield from self.stands_in
        if self.refused_placing:
            yield from roads.held_if_put_at(self.refused_placing[0])
        if self.node is not None and self.done == arrival(self.reached):
            yield from roads.held_at(self.node)
            yield from roads.swept(self.node, self.node, self.heading_after(self.reached, roads))
        for source, step in self.moves():
            if departure(step.seq) <= self.released and source != step.node:
                yield from roads.held_on(source, step.node)
                yield from self.swept(source, step, roads)
            if arrival(step.seq) > self.released:
                return
            yield from roads.held_at(step.node)

    def take_once(self, event: Event) -> bool:
        """False for an event that is delivered again, which the scheduler ignores too."""
        checksum = zlib.crc32(repr((event.source, event.id)).encode())
        if checksum in self.taken:
            return False
        self.taken = [*self.taken, checksum][-_REMEMBERED_EVENTS:]
        return True

    def commit(self, steps: Sequence[Step]) -> None:
        self.steps += steps
        self.committed = steps[-1].seq

    def come_to(self, rank: int, now: float) -> None:
        if rank <= self.done:
            return
        if (rank - 1) // 2 > self.reached and (step := self.step((rank - 1) // 2)):
            self.node, self.heading, self.arrived_at = step.node, step.heading, now
        self.done, self.released = rank, max(self.released, rank)
        self.begun = max(self.begun, rank // 2)

    def serve(self, seq: int) -> None:
        for step in self.steps:
            if step.seq <= seq and step.job is not None:
                self.last_task = step.seq, step.node
        self.steps = [step for step in self.steps if step.seq > seq]
        self.served = max(self.served, seq)

    def drop_tasks_of(self, job: str) -> None:
        self.steps = [
            replace(step, job=None, task=None, service=None, action=None)
            if step.job == job
            else step
            for step in self.steps
        ]

    def withdraw(self, from_seq: int, roads: Roads) -> bool:
        """Takes steps back. True if one of them had been released, which is then recalled."""
        last, is_late = from_seq - 1, self.released >= departure(from_seq)
        if self.last_task and self.last_task[0] >= from_seq:  # it will be planned again
            self.fault, self.last_task = withdrawn_too_late(self.last_task[1]), None
        if is_late:
            self.blocked_on = None
            self.obstructs = in_order(self.claims(roads))
            self._disown_order(arrival(last))
            self.is_displaced |= self.done > arrival(last)
            self.released, self.done = arrival(last), min(self.done, arrival(last))
            self.begun, self.served = min(self.begun, last), min(self.served, last)
        self.steps = [step for step in self.steps if step.seq <= last]
        self.committed = min(self.committed, last)
        return is_late

    def reset(self, reset: Reset, roads: Roads) -> None:
        self.skipped += [
            (rank, waits)
            for step in self.steps
            for rank, waits in (
                (departure(step.seq), step.depart_after),
                (arrival(step.seq), step.arrive_after),
            )
            if waits and rank > self.done
        ]
        self.stands_in, self.refused_placing, self.awaits_start = [], None, False
        self.obstructs = in_order(self.claims(roads)) if self.order else []
        self._disown_order(0)
        self.renumber(reset.seq)
        self.node, self.spot, self.is_displaced = reset.node, None, False
        self.fault = self.placement = self.blocked_on = self.heading = None

    def renumber(self, seq: int) -> None:
        """It stands with nothing to do, and its next step is `seq` + 1."""
        self.steps = []
        self.committed = self.begun = self.served = seq
        self.released = self.done = arrival(seq)

    def _disown_order(self, last_rank: int) -> None:
        if self.order:
            self.order.rank, self.order.is_recalled = min(self.order.rank, last_rank), True
