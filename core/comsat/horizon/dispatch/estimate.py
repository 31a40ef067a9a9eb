"""An ETA for a job that has no place in the plan, with no regard to traffic or charging."""

from itertools import islice

from msgspec.structs import replace

from comsat.horizon.dispatch.judgement import dependency
from comsat.horizon.dispatch.refusals import blockage, conflict
from comsat.horizon.planning.options import reach
from comsat.horizon.planning.resolve import Resolve
from comsat.horizon.state.blockage import survey
from comsat.horizon.state.plant_state import PlantState
from comsat.horizon.state.plant_view import REACTION
from comsat.model.messages import JobState
from comsat.plant.errands import Errand, JobOptions
from comsat.plant.units import whole
from comsat.routing.screening import Refusal, task_orders
from comsat.routing.shortlist import ranked
from comsat.traffic.times import NEVER, is_held

_COMPARED = 16  # vehicles, the most promising; a large fleet's others are too far or busy
_ESTIMATED = "the ETA is an estimate, after the work that is planned or waiting"


def estimate(resolve: Resolve, state: JobState) -> JobState:
    """A pending job's `state`, with an ETA or else the reason why there can be none."""
    plant, job = resolve.plant, state.job
    if plant.disturbances.holds_begun or plant.disturbances.holds_ended:
        survey(plant)
    unhindered = dependency(plant, plant.jobs[job]) or reach(plant, job, frozenset())
    if isinstance(unhindered, Refusal):
        status = "pending" if unhindered.passing else "rejected"
        return replace(state, status=status, reason=unhindered.reason, detail=unhindered.detail)
    at_present = reach(plant, job, plant.blocked) if plant.blocked else unhindered
    starts = None if isinstance(at_present, Refusal) else _soonest_starts(plant, at_present)
    if not starts:
        refusal = blockage(resolve, unhindered, at_present) or conflict(plant, unhindered, [])
        return replace(state, reason=refusal.reason, detail=refusal.detail)
    slack = plant.slack(job, starts)
    return replace(
        state,
        late=slack < 0,
        eta=whole(max(starts.values())),
        slack=whole(slack) if plant.jobs[job].has_deadline else None,
        detail=f"{state.detail}; {_ESTIMATED}" if state.detail else _ESTIMATED,
    )


def _soonest_starts(plant: PlantState, options: JobOptions) -> dict[str, int] | None:
    """When each task could start, on the vehicle that would be done first. None if none works."""
    order = ranked(plant.reservations, plant.fleet, options.vehicles, options.errands[0], plant.now)
    free = dict(islice(((v, own) for v in order if (own := _free(plant, v))), _COMPARED))
    sharing = len(free) if len(free) < _COMPARED else len(options.vehicles)
    roads = {vehicle: plant.roads(vehicle) for vehicle in free}
    errands = task_orders(plant.orders[options.job], roads.values())[0] if free else []
    orders = options._replace(errands=tuple(errands) or options.errands)
    errand_on = {each: orders.errands_on(each)[:1] for each in set(roads.values())}
    # The jobs that are waiting are taken to be like this one, and shared among its vehicles.
    ahead = max(plant.backlog.count_due(review=True) - 1, 0)
    best: tuple[int, int, Errand] | None = None
    for vehicle, (node, time) in free.items():
        for errand in errand_on[roads[vehicle]]:
            travel = roads[vehicle].towards(errand.first).travel[node]
            there = time + travel
            in_turn = there + ahead * (travel + errand.duration) // sharing
            begins = max(there, min(in_turn, errand.latest))  # a deadline takes it ahead of them
            ends = max(begins + errand.duration, errand.finish)
            if travel < NEVER and (best is None or ends < best[0]):
                best = ends, begins, errand
    return _starts(best[2], best[1]) if best else None


def _free(plant: PlantState, vehicle: int) -> tuple[int, int] | None:
    """Where and when a vehicle is through with its planned tasks. None if it takes no job."""
    record, track, start = plant.vehicles[vehicle], plant.track(vehicle), plant.start(vehicle)
    node, time = start.node, start.time
    if track.tasks and track.tasks[-1] > plant.committed(vehicle):
        last = track.at(track.tasks[-1])
        node, time = last.node, max(last.done, plant.now + REACTION)
    is_out = record.stopped or record.removed or record.off_duty or is_held(time)
    return None if is_out else (node, time)


def _starts(errand: Errand, time: int) -> dict[str, int]:
    starts, node = {}, errand.first
    for stop in errand.stops:
        starts[stop.task] = max(time + errand.network.between(node, stop.node)[0], stop.earliest)
        node, time = stop.node, starts[stop.task] + stop.service
    return starts
