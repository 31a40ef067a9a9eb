"""Judges a plan by the rules alone, in seconds and metres. It shares no code with the solver."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from math import inf

from comsat.check.layout import TOLERANCE, Layout
from comsat.check.traffic import Drive, TrafficCheck
from comsat.check.waits import in_wait_order
from comsat.check.work import Origin, WorkCheck
from comsat.model._coercion import coerce
from comsat.model.instance import Instance
from comsat.model.job import Job
from comsat.model.plan import Step

__all__ = ["check_plan"]


def check_plan(
    instance: Instance,
    vehicles: Mapping[str, Sequence[Step]],
    *,
    late: Collection[str] = (),
    traffic: bool = True,
) -> list[str]:
    """Every rule that the plan breaks, in words; none if it is valid.

    Jobs in `late` may miss their deadlines. Without `traffic`, vehicles may meet. Steps need
    no waits, but those that they have must name steps of the plan and never form a circle.
    """
    site, jobs = instance.site, {job.id: job for job in instance.jobs}
    layout = Layout(site)
    work, roads = WorkCheck(layout), TrafficCheck(layout)
    known = {vehicle.id for vehicle in site.vehicles}
    faults = [f"the site has no vehicle {name!r}" for name in vehicles if name not in known]
    for vehicle in site.vehicles:
        steps = vehicles.get(vehicle.id, ())
        for step in steps:
            coerce(step)
        heading = layout.first_heading(vehicle.origin)
        origin = Origin(0, vehicle.origin, instance.start, vehicle.full_range, heading=heading)
        faults += work.faults(vehicle, origin, steps, jobs, late)
        if traffic:
            faults += roads.enter({vehicle.id: Drive(vehicle.origin, -inf, steps, heading)})
        if steps and instance.horizon is not None:
            end = steps[-1].arrive + work.service_of(steps[-1], jobs)
            if end > instance.horizon + TOLERANCE:
                faults.append(f"{vehicle.id} is out until {end}, beyond {instance.horizon}")
    if any(step.depart_after or step.arrive_after for own in vehicles.values() for step in own):
        faults += in_wait_order(vehicles, lambda name: len(vehicles.get(name, ())))[1]
    served = Counter((step.job, step.task) for steps in vehicles.values() for step in steps)
    for job in instance.jobs:
        for task in job.tasks:
            if (count := served[job.id, task.id]) != 1:
                faults.append(f"{job.id}/{task.id} is served {count} times")
    return faults + list(_order_of_jobs(jobs, vehicles))


def _order_of_jobs(
    jobs: Mapping[str, Job], vehicles: Mapping[str, Sequence[Step]]
) -> Iterator[str]:
    """Each job that begins before one of the plan that it comes after is done."""
    if not any(job.after for job in jobs.values()):
        return
    begins, ends = dict[str | None, float](), dict[str | None, float]()
    for step in (step for steps in vehicles.values() for step in steps):
        begins.setdefault(step.job, step.arrive)
        ends[step.job] = step.arrive + WorkCheck.service_of(step, jobs)
    for job in jobs.values():
        for earlier in job.after:
            if begins.get(job.id, inf) < ends.get(earlier, -inf) - TOLERANCE:
                yield f"{job.id} begins at {begins[job.id]}, before {earlier} is done"
