"""How the jobs and the fleet are doing."""

from collections import Counter
from heapq import nlargest
from typing import get_args

from prometheus_client import CollectorRegistry

from comsat.model.messages import FINAL_STATUSES, JobState, Reason, Status
from comsat.model.outcome import FleetState, VehicleState
from comsat_adapters.metrics.family import SiteFamily

_OPEN_STATUSES = [status for status in get_args(Status) if status not in FINAL_STATUSES]
_ACTIVITIES = get_args(VehicleState.__annotations__["activity"])
_LATENESS = (0, 5, 15, 30, 60, 120, 300, 600, 1800, 3600)
_SLOWEST_LANES = 20  # with a series each: more than anyone looks into, on a plant of any size


class PlantMetrics(SiteFamily):
    def __init__(self, registry: CollectorRegistry) -> None:
        super().__init__(registry)
        self._open_jobs: dict[str, dict[str, JobState]] = {}
        self._overrun_nodes: dict[str, set[str]] = {}
        self._slow_lane_ends: dict[str, set[tuple[str, str]]] = {}
        self._open = self._gauge("comsat_jobs_open", "Jobs that have no final status.", "status")
        self._late = self._gauge("comsat_jobs_late", "Open jobs that are forecast to be late.")
        self._at_risk = self._gauge(
            "comsat_jobs_at_risk", "Open jobs that are on time, but likely to be made late."
        )
        self._blocked = self._gauge(
            "comsat_jobs_blocked", "Pending jobs that something keeps from a plan.", "reason"
        )
        self._finished = self._counter(
            "comsat_jobs_finished_total",
            "Jobs that reached a final status.",
            status=sorted(FINAL_STATUSES),
        )
        self._on_time = self._counter("comsat_jobs_on_time_total", "Jobs done on time.")
        self._rejected = self._counter(
            "comsat_jobs_rejected_total", "Jobs rejected, by reason.", reason=get_args(Reason)
        )
        self._lateness = self._histogram(
            "comsat_job_lateness_seconds",
            "How late a done job's latest task was; 0 if the job was on time.",
            _LATENESS,
        )
        self._vehicles = self._gauge("comsat_vehicles", "Vehicles by what they do.", "activity")
        self._lowest_charge = self._gauge(
            "comsat_lowest_charge_ratio", "The estimated charge of the emptiest battery, 0 to 1."
        )
        self._closed_lanes = self._gauge("comsat_lanes_closed", "Lanes that are closed.")
        self._pace = self._gauge(
            "comsat_vehicle_pace_ratio",
            "How many times as long as the site file says a vehicle takes to drive.",
            "vehicle",
        )
        self._slow_lanes = self._gauge(
            "comsat_lanes_slow", "Lanes that are planned as slow, each direction counting."
        )
        self._lane_time = self._gauge(
            "comsat_lane_time_ratio",
            "How many times as long as usual each of the slowest lanes takes.",
            "from",
            "to",
        )
        self._overrun = self._gauge(
            "comsat_station_overrun_seconds",
            "How much longer than their service time the tasks at a node take.",
            "node",
        )

    def start(self, site: str) -> None:
        super().start(site)
        self._open_jobs[site] = {}
        self._late.labels(site).set(0)
        self._at_risk.labels(site).set(0)
        for reason in get_args(Reason):
            self._blocked.labels(site, reason).set(0)

    def stop(self, site: str) -> None:
        super().stop(site)
        self._open_jobs.pop(site, None)
        self._overrun_nodes.pop(site, None)
        self._slow_lane_ends.pop(site, None)

    def record_job(self, site: str, job: JobState) -> None:
        if before := self._open_jobs[site].pop(job.job, None):
            self._count_open(site, before, -1)
        if job.status in FINAL_STATUSES:
            self._count_finished(site, job)
        else:
            self._open_jobs[site][job.job] = job
            self._count_open(site, job, +1)

    def record_fleet(self, site: str, fleet: FleetState) -> None:
        for status in _OPEN_STATUSES:
            self._open.labels(site, status).set(fleet.open_jobs.get(status, 0))
        activities = Counter(vehicle.activity for vehicle in fleet.vehicles)
        for activity in _ACTIVITIES:
            self._vehicles.labels(site, activity).set(activities[activity])
        if fleet.vehicles:
            self._lowest_charge.labels(site).set(min(vehicle.charge for vehicle in fleet.vehicles))
        self._closed_lanes.labels(site).set(len(fleet.closed_lanes))
        for vehicle in fleet.vehicles:
            if vehicle.pace is None:  # not learned yet, or forgotten after a change of the site
                self._pace.remove(site, vehicle.id)
            else:
                self._pace.labels(site, vehicle.id).set(vehicle.pace)
        for node in self._overrun_nodes.get(site, set()) - fleet.service_overruns.keys():
            self._overrun.remove(site, node)
        self._overrun_nodes[site] = set(fleet.service_overruns)
        for node, seconds in fleet.service_overruns.items():
            self._overrun.labels(site, node).set(seconds)
        self._record_slow_lanes(site, fleet)

    def _record_slow_lanes(self, site: str, fleet: FleetState) -> None:
        self._slow_lanes.labels(site).set(len(fleet.slow_lanes))
        slowest = nlargest(_SLOWEST_LANES, fleet.slow_lanes, key=lambda lane: lane[2])
        ratios = {(source, target): ratio for source, target, ratio in slowest}
        for ends in self._slow_lane_ends.get(site, set()) - ratios.keys():
            self._lane_time.remove(site, *ends)
        self._slow_lane_ends[site] = set(ratios)
        for ends, ratio in ratios.items():
            self._lane_time.labels(site, *ends).set(ratio)

    def _count_open(self, site: str, job: JobState, change: int) -> None:
        if job.late:
            self._late.labels(site).inc(change)
        if job.at_risk:
            self._at_risk.labels(site).inc(change)
        if job.status == "pending" and job.reason:
            self._blocked.labels(site, job.reason).inc(change)

    def _count_finished(self, site: str, job: JobState) -> None:
        self._finished.labels(site, job.status).inc()
        if job.status == "rejected" and job.reason:
            self._rejected.labels(site, job.reason).inc()
        if job.status == "done":
            self._on_time.labels(site).inc(not job.late)
            self._lateness.labels(site).observe(max(0, -(job.slack or 0)) if job.late else 0)
