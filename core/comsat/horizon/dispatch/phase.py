"""The phase that places jobs: it takes the waiting jobs in turn, as far as its budget goes."""

from math import inf

from comsat.horizon.dispatch.judgement import Judgement
from comsat.horizon.planning.resolve import Resolve
from comsat.horizon.state.account import Account
from comsat.horizon.state.blame import Cause
from comsat.horizon.state.job_record import JobRecord
from comsat.horizon.state.plant_state import PlantState
from comsat.plant.wording import moment
from comsat.routing.screening import Refusal

_STARVING = 2  # windows; by then even a job that came at a bad moment has had its ordinary turn
_REWORD_PAUSE = 60_000  # for a queued job's `detail`: the jobs in its way change at each review
_REWORD_PAUSE_PER_JOB = 1_000  # so that a queue of any length costs a message a second at the most


def place_jobs(resolve: Resolve, *, more_waiting: bool) -> Account:
    """Consider the jobs that are due and, in a review, those that are queued, most urgent first.

    While more events are waiting, which may be stops, that is done only once in a while.
    """
    plant, effort, budgets = resolve.plant, resolve.effort, resolve.budgets
    review = plant.is_review_due
    if not review and plant.backlog.next_due() > plant.now:
        return Account()
    if more_waiting and plant.now < plant.header.placed_at + budgets.placing_pause:
        return Account()
    done = Account(["window"], has_reviewed=review)
    plant.header.begin_placing(review=review)
    limit = effort.work + budgets.step_work
    starving, considered = _starving_job(plant) if review else None, set[int]()
    record = starving or plant.backlog.first(considered, review=review)
    while record:
        left = plant.backlog.count_due(review=review) - len(considered) * review
        effort.work += budgets.screening_work
        search = left <= budgets.short_queue or record.is_promised
        _settle(plant, record, done, Judgement(resolve, record, search, record is starving))
        considered.add(record.no_deadline_stamp)
        # A plant at rest is not reviewed again, so that review must get to every job.
        if not effort.within(limit) and (not review or plant.is_moving() or not effort.within(inf)):
            break
        record = plant.backlog.first(considered, review=review)
    return done


def _settle(plant: PlantState, record: JobRecord, done: Account, judgement: Judgement) -> None:
    job = record.job.id
    if record.cancel_asked:
        plant.end_job(job, "cancelled")
        return
    verdict = judgement.verdict()
    record.wait(verdict.retry_at, queued=verdict.queued, late=verdict.late)
    if verdict.rung:
        done.placed[verdict.rung] += 1
    if refusal := verdict.refusal:
        done.degraded = True
        pause = max(_REWORD_PAUSE, _REWORD_PAUSE_PER_JOB * plant.open_jobs["pending"])
        record.refuse(refusal.reason, refusal.detail, plant.now, pause)
        record.suspect(Cause(refusal.reason, refusal.because or refusal.detail))
        if _is_rejected(record, refusal):
            plant.end_job(job, "rejected")
    elif verdict.rung:
        record.explain(None, None)
    else:
        when = moment(verdict.retry_at, plant.site.timezone, plant.now)
        record.explain(None, f"beyond the rolling window; planned by {when}")


def _starving_job(plant: PlantState) -> JobRecord | None:
    """The queued job that has waited longest, if that is too long and no such job is planned.

    It goes ahead whatever its priority. One at a time takes little from the urgent jobs.
    """
    oldest, long_ago = plant.backlog.oldest_queued(), plant.now - _STARVING * plant.window
    if oldest is None or oldest.submitted_at >= long_ago:
        return None
    planned = (plant.jobs[job] for job in plant.owners if job in plant.jobs)
    waited = (r.job.priority for r in planned if r.submitted_at < long_ago and not r.is_final)
    return oldest if oldest.job.priority < min(waited, default=inf) else None


def _is_rejected(record: JobRecord, refusal: Refusal) -> bool:
    if refusal.passing:
        return False
    if refusal.reason in ("window", "conflict"):
        return record.job.if_late == "reject" and record.expected_late
    return True
