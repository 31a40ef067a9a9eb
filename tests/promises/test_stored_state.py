"""What a release's daemon left in Kafka in mid-shift opens whole, and the shift is finished."""

import json
import math
import pickle
from collections import Counter

import anyio
import msgspec
import pytest
from aiokafka import AIOKafkaProducer

from comsat import InvalidInputError, Scheduler
from comsat.model.events import (
    JobCancelled,
    JobName,
    JobSubmitted,
    LaneEnds,
    LaneOpened,
    Position,
    VehicleResumed,
)
from comsat.model.messages import (
    FINAL_STATUSES,
    EventRejected,
    JobStatus,
    Message,
    PlanRevised,
    SolveFinished,
    StepsCommitted,
    StepsWithdrawn,
)
from comsat_adapters import load_site
from comsat_adapters.log.client import follow, open_sender
from comsat_adapters.log.interface import MESSAGE_TOPICS, Topic, Write
from comsat_adapters.log.kafka.connection import started
from comsat_adapters.log.kafka.topics import prepare_topics
from comsat_adapters.log.memory import MemoryLog
from comsat_daemon.runtime.clock import Clock
from comsat_daemon.server.daemon import running
from comsat_daemon.simulator.fleet import Arrival, Fleet
from tests.promises.record import RELEASES
from tests.promises.records import read_lines
from tests.support.service import PATIENCE, kafka_log

OPEN_JOBS = {"cut-off", "west", "east", "load", "behind", "for-the-stopped"}


class Shift:
    """A release's records, and what they said when its daemon was killed."""

    def __init__(self, folder):
        records = read_lines(folder / "kafka.jsonl")
        self.site = load_site(folder / "site.yaml")
        self.now = max(record["timestamp"] for record in records) / 1000
        self.writes = [
            Write(
                Topic(r["topic"]),
                self.site.id,
                r["key"].encode(),
                r["value"] and r["value"].encode(),
            )
            for r in records
        ]
        self.order_offsets = [r.get("offset") for r in records if r["topic"] == Topic.DISPATCH]
        self.messages = [
            msgspec.json.decode(write.value, type=Message)
            for write in self.writes
            if write.topic in MESSAGE_TOPICS
        ]
        stored = {w.key: w.value for w in self.writes if w.key.startswith(b'["site",')}
        self.state = {json.loads(key)[2]: value for key, value in stored.items() if value}
        final = {job for job, s in statuses(self.messages).items() if s in FINAL_STATUSES}
        self.open_jobs = OPEN_JOBS | statuses(self.messages).keys() - final


def of(kind, messages):
    return [message.data for message in messages if isinstance(message, kind)]


def statuses(messages):
    return {state.job: state.status for state in of(JobStatus, messages)}


def forecasts(messages):
    """Each vehicle's steps. The times of a held one mean nothing."""
    return {
        plan.vehicle: [(s.seq, s.node, s.job, s.task, s.held or s.arrive) for s in plan.steps]
        for plan in of(PlanRevised, messages)
    }


@pytest.fixture(params=sorted(RELEASES.iterdir()), ids=lambda folder: folder.name)
def shift(request):
    return Shift(request.param)


def assert_opens_whole(shift):
    site = pickle.loads(pickle.dumps(shift.site))  # as the daemon hands it to its solver
    scheduler = Scheduler(site, shift.state)
    recap = scheduler.recap(shift.now)
    assert statuses(recap.messages) == {
        job: statuses(shift.messages)[job] for job in shift.open_jobs
    }
    for vehicle, steps in forecasts(shift.messages).items():
        ahead = [step for step in steps if step[-1] is True or step[-1] > shift.now]
        assert ahead == [step for step in forecasts(recap.messages)[vehicle] if step in ahead]
    assert recap.fleet.closed_lanes == (("C", "Z"),)
    assert [v.id for v in recap.fleet.vehicles if v.activity == "stopped"] == ["tug1"]

    repeat = JobCancelled("e1", shift.now, JobName("west"))
    cancel = JobCancelled("new", shift.now, JobName("east"))
    said = scheduler.step(shift.now, [repeat, cancel]).messages
    assert [job for job, status in statuses(said).items() if status == "cancelled"] == ["east"]


def test_the_shift_was_cut_off_in_the_thick_of_it(shift):
    assert set(statuses(shift.messages).values()) == {
        "pending", "scheduled", "started", "done", "rejected"
    }  # fmt: skip
    assert any(step.held for plan in of(PlanRevised, shift.messages) for step in plan.steps)
    assert of(SolveFinished, shift.messages)[-1].clauses.live >= 2


def test_the_scheduler_opens_it_whole(shift):
    assert_opens_whole(shift)


def test_the_clauses_of_format_1_are_dropped():
    shift = Shift(min(RELEASES.iterdir()))
    changes = Scheduler(shift.site, shift.state).step(shift.now).changes
    assert {changes[key] for key in shift.state if key.startswith("clauses/")} == {None}


@pytest.mark.parametrize("lost", ["job/cut-off", "vehicle/tug1", "track/", "event/"])
def test_the_loss_of_a_record_would_be_noticed(lost):
    shift = Shift(min(RELEASES.iterdir()))
    shift.state = {key: value for key, value in shift.state.items() if not key.startswith(lost)}
    with pytest.raises((AssertionError, InvalidInputError, KeyError)):
        assert_opens_whole(shift)


@pytest.fixture(params=["memory", "kafka"])
def log(request, prefix):
    if request.param == "memory":
        return MemoryLog()
    return kafka_log(request.getfixturevalue("broker"), prefix)


async def restore(log, shift):
    if isinstance(log, MemoryLog):
        for write in shift.writes:
            log.store(write)
        return
    await prepare_topics(log.cluster, log.new_topics)
    async with started(AIOKafkaProducer, log.cluster) as producer:
        for write in shift.writes:
            if write.topic is not Topic.DISPATCH:
                await producer.send_and_wait(log.cluster.name(write.topic), write.value, write.key)
    # The state knows its last order by its offset, so the markers between orders must be there too.
    orders = [write for write in shift.writes if write.topic is Topic.DISPATCH]
    async with started(
        AIOKafkaProducer, log.cluster, transactional_id=log.cluster.prefix
    ) as sender:
        await sender.begin_transaction()
        for write, offset in zip(orders, shift.order_offsets, strict=True):
            sent = await sender.send_and_wait(log.cluster.name(write.topic), write.value, write.key)
            assert offset in (None, sent.offset)
            if sent.offset + 1 not in shift.order_offsets:
                await sender.commit_transaction()
                await sender.begin_transaction()
        await sender.commit_transaction()


def drive(site, messages):
    """The tasks that a fleet serves on these orders. It raises if they are not safe."""
    fleet, served = Fleet(site, {}, 0), Counter()
    for message in messages:
        if isinstance(message, StepsCommitted | StepsWithdrawn):
            fleet.obey(message)
    while fleet.due < math.inf:
        if isinstance(motion := fleet.move(), Arrival) and motion.step.job:
            served[motion.step.job, motion.step.task] += 1
    assert fleet.unfinished() is None
    return served


@pytest.mark.anyio
async def test_the_daemon_finishes_it(shift, log):
    await restore(log, shift)
    async with open_sender(log, shift.site.id) as send:
        await send(
            [
                VehicleResumed("resume", shift.now, Position("tug1")),
                LaneOpened("open", shift.now, LaneEnds("C", "Z")),
            ]
        )
    jobs, messages = {*shift.open_jobs, "unread", "finished"}, []
    with anyio.fail_after(PATIENCE):
        async with (
            follow(log, shift.site.id, from_start=True) as news,
            running([shift.site], log, clock=Clock(200, shift.now)) as daemon,
        ):
            while {job for job, s in statuses(messages).items() if s == "done"} != jobs:
                messages.append(await anext(news))
            await daemon.ready()
            while any(
                steps and steps[-1][0] > committed(messages, vehicle)
                for vehicle, steps in forecasts(messages).items()
            ):
                messages.append(await anext(news))

    assert len({message.id for message in messages}) == len(messages)
    assert of(EventRejected, messages) == of(EventRejected, shift.messages)
    submitted = [
        msgspec.json.decode(write.value, type=JobSubmitted).data
        for write in shift.writes
        if write.topic is Topic.EVENTS and b"job.submitted" in write.value
    ]
    tasks = [(job.id, task.id) for job in submitted if job.id in jobs for task in job.tasks]
    assert drive(shift.site, messages) == Counter(tasks)


def committed(messages, vehicle):
    """The number of the vehicle's last committed step."""
    orders = [order for order in of(StepsCommitted, messages) if order.vehicle == vehicle]
    return orders[-1].steps[-1].seq if orders else 0
