"""Messages as lines for a person."""

from collections.abc import Sequence
from datetime import datetime, tzinfo

import msgspec

from comsat.model.messages import (
    EventRejected,
    JobQuoted,
    JobState,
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
from comsat.model.plan import Step
from comsat_daemon.runtime.terminal import printable


def show(message: Message, *, as_json: bool, zone: tzinfo | None) -> None:
    """Times are in `zone`, or else in this machine's."""
    if as_json:
        print(msgspec.json.encode(message).decode(), flush=True)
    else:
        line = f"{_time(message.time, zone)}  {message.site}  {_describe(message, zone)}"
        print(printable(line), flush=True)


def _describe(message: Message, zone: tzinfo | None) -> str:
    match message:
        case JobStatus(data=job):
            return f"job {job.job}: {_status(job, zone)}"
        case JobQuoted(data=job):
            return f"quote for {job.job}: it would be {_status(job, zone)}"
        case StepsCommitted(data=orders):
            steps = (_order(step, zone) for step in orders.steps)
            return f"{orders.vehicle}: drive {', '.join(steps)}"
        case StepsWithdrawn(data=withdrawal):
            return f"{withdrawal.vehicle}: steps from #{withdrawal.from_seq} are withdrawn"
        case WithdrawalProposed(data=proposal):
            steps = (f"{w.vehicle} from #{w.from_seq}" for w in proposal.withdrawals)
            return f"withdrawal {proposal.proposal} is proposed: {', '.join(steps)}"
        case WithdrawalClosed(data=closed):
            return f"withdrawal {closed.proposal} is closed"
        case VehicleReset(data=reset):
            where = f"goes on from {reset.node}" if reset.node else "is off the floor"
            return f"{reset.vehicle}: got as far as #{reset.reached}, and {where}"
        case PlanRevised(data=plan):
            return f"{plan.vehicle}: plan {plan.revision}, {_outline(plan.steps, zone)}"
        case EventRejected(data=rejection):
            event = f"event {rejection.event}" if rejection.event else "event"
            return f"{event} rejected ({rejection.reason}): {rejection.detail}"
        case SolveFinished(data=solve):
            return (
                f"re-solve for {solve.trigger}: {solve.outcome} in {solve.seconds * 1000:.0f} ms, "
                f"{sum(solve.iterations.values())} iterations"
            )


def _status(job: JobState, zone: tzinfo | None) -> str:
    text = f"{job.status}{' on ' + job.vehicle if job.vehicle else ''}"
    if job.eta is not None:
        text += f", last task at {_time(job.eta, zone)}"
    if job.late:
        text += ", late"
    if job.reason:
        text += f" ({job.reason})"
    if job.detail:
        text += f": {job.detail}"
    return text + "".join(f"; warning: {warning}" for warning in job.warnings)


def _order(step: Step, zone: tzinfo | None) -> str:
    task = f" for {step.job}/{step.task}" if step.job else ""
    return f"#{step.seq} to {step.node} at {_time(step.depart, zone)}{task}"


def _outline(steps: Sequence[Step], zone: tzinfo | None) -> str:
    if not steps:
        return "nothing to do"
    jobs = ", ".join(dict.fromkeys(step.job for step in steps if step.job))
    end = "held" if steps[-1].held else f"at rest from {_time(steps[-1].arrive, zone)}"
    return f"{len(steps)} steps{' for ' + jobs if jobs else ''}, {end}"


def _time(moment: float, zone: tzinfo | None) -> str:
    try:
        return f"{datetime.fromtimestamp(moment, zone):%H:%M:%S}"
    except (ValueError, OverflowError, OSError):
        return f"{moment:g}"
