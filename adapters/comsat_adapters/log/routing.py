"""Which topic each message goes to, and under which key."""

import msgspec

from comsat.model.messages import (
    EventRejected,
    JobQuoted,
    JobStatus,
    Message,
    PlanRevised,
    SolveFinished,
    StepsCommitted,
    StepsWithdrawn,
    VehicleReset,
    WithdrawalClosed,
    WithdrawalProposed,
)
from comsat_adapters.log.interface import Topic, Write

TOPICS: dict[type[Message], Topic] = {
    StepsCommitted: Topic.DISPATCH,
    StepsWithdrawn: Topic.DISPATCH,
    VehicleReset: Topic.DISPATCH,
    WithdrawalProposed: Topic.DISPATCH,
    WithdrawalClosed: Topic.DISPATCH,
    PlanRevised: Topic.PLANS,
    JobStatus: Topic.JOBS,
    JobQuoted: Topic.JOBS,
    SolveFinished: Topic.SOLVES,
    EventRejected: Topic.DEAD_LETTERS,
}


def route(message: Message) -> Write:
    match message:
        case PlanRevised():
            key = f"{message.site}/{message.data.vehicle}"
        case JobStatus():
            key = f"{message.site}/{message.data.job}"
        case JobQuoted():
            key = f"{message.site}/"  # no job has an empty id
        case _:
            key = message.site
    return Write(TOPICS[type(message)], message.site, key.encode(), msgspec.json.encode(message))
