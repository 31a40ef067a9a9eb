"""Made-up outcomes of a large fleet at work, for the live view. The vehicles ignore each other."""

from bisect import bisect_right
from collections import defaultdict
from random import Random

from comsat.model.job import Job, Task
from comsat.model.messages import Forecast, JobState, JobStatus, PlanRevised
from comsat.model.outcome import FleetState, Outcome, VehicleState
from comsat.model.plan import Step

START = 1_893_996_000  # 06:00 UTC
_STEPS_A_TASK, _JOBS_A_VEHICLE = 20, 2
_IDLE_EVERY = 10
_REVISED_A_STEP = 5


def busy_plant(site, steps, pause):
    """A recap, and then an outcome each `pause` seconds. The last vehicle is stopped."""
    random, lanes = Random(1), defaultdict(dict)
    for lane in site.lanes:
        lanes[lane.source][lane.target] = lanes[lane.target][lane.source] = lane.length
    plans, jobs, messages = {}, [], []
    for number, vehicle in enumerate(site.vehicles):
        plans[vehicle.id] = [] if number % _IDLE_EVERY == 0 else _walk(vehicle, lanes, random)
        tasks = [step for step in plans[vehicle.id] if step.job]
        for pick, drop in zip(tasks[::2], tasks[1::2], strict=True):
            due = drop.arrive + 120
            jobs.append(
                Job(drop.job, (Task("pick", pick.node), Task("drop", drop.node, latest=due)))
            )
            state = JobState(drop.job, "scheduled", False, vehicle.id, drop.arrive, 120)
            if vehicle is site.vehicles[-1]:
                state = JobState(drop.job, "scheduled", False, vehicle.id, reason="vehicle_stopped")
            messages.append(JobStatus("", site.id, START, state))
    revised = list(plans)
    for number in range(steps):
        now = START + number * pause
        messages += [
            PlanRevised("", site.id, now, Forecast(number, name, 1, tuple(plans[name])))
            for name in revised
        ]
        states = tuple(_state(site, vehicle, plans[vehicle.id], now) for vehicle in site.vehicles)
        yield Outcome(site.id, now, tuple(messages), {}, None, FleetState(states, (), {}), (*jobs,))
        jobs, messages, revised = [], [], random.choices(list(plans), k=_REVISED_A_STEP)


def _walk(vehicle, lanes, random):
    steps, before, node, time = [], None, vehicle.origin, START + random.uniform(0, 5)
    for seq in range(1, 2 * _JOBS_A_VEHICLE * _STEPS_A_TASK + 1):
        before, node = node, random.choice([n for n in lanes[node] if n != before] or [before])
        arrive, (tasks, rest) = time + lanes[before][node], divmod(seq, _STEPS_A_TASK)
        job, task = f"{vehicle.id}-job{(tasks + 1) // 2}", "pick" if tasks % 2 else "drop"
        work = {} if rest else {"job": job, "task": task, "service": 20}
        steps.append(Step(seq, node, round(time, 3), round(arrive, 3), **work))
        time = arrive + work.get("service", 0)
    return steps


def _state(site, vehicle, steps, now):
    if vehicle is site.vehicles[-1]:
        return VehicleState(vehicle.id, vehicle.origin, "stopped", 0.5, 0, 0, reason="bumper")
    reached = bisect_right(steps, now, key=lambda step: step.arrive)
    node = steps[reached - 1].node if reached else vehicle.origin
    activity, committed = "driving" if steps else "idle", min(reached + 3, len(steps))
    return VehicleState(vehicle.id, node, activity, 1 - reached / 200, reached, committed)
