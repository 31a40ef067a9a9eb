"""The simulator's own account of a run, read off its vehicles, to hold a report against."""

from collections import Counter

from comsat.model.events import JobSubmitted
from comsat_daemon.simulator.body import Body
from comsat_daemon.simulator.job_audit import JobAudit


class Stopwatch:
    """Times each simulated body, and each job from its submission to its last task."""

    def __init__(self, monkeypatch):
        self.seconds = Counter()
        self._submitted, self._served = {}, {}
        pass_time, note_event, note_service = (
            Body.pass_time,
            JobAudit.note_event,
            JobAudit.note_service,
        )

        def time_body(body, now):
            busy, driven, before = min(now, body.free_at) - body.now, body.driven, body.charge
            left = body._seconds_left
            pass_time(body, now)
            if body.is_stopped:
                self.seconds["out of action"] += busy
            doing = "driving" if body.driven > driven else "serving"
            self.seconds[doing] += left - body._seconds_left
            self.seconds["charging"] += body.time_to_gain(max(body.charge - before, 0))

        def time_event(audit, event):
            if isinstance(event, JobSubmitted):
                self._submitted[event.data.id] = event.time
            note_event(audit, event)

        def time_service(audit, vehicle, step, now):
            self._served[step.job] = now
            note_service(audit, vehicle, step, now)

        monkeypatch.setattr(Body, "pass_time", time_body)
        monkeypatch.setattr(JobAudit, "note_event", time_event)
        monkeypatch.setattr(JobAudit, "note_service", time_service)

    def mean_response(self, report):
        lost = {each["job"] for each in report["problems"] if each["outcome"] != "late"}
        done = self._submitted.keys() & self._served.keys() - lost
        return sum(self._served[job] - self._submitted[job] for job in done) / len(done)


def seconds_in(report):
    """The same sums as a stopwatch's `seconds`, from a report as JSON."""

    def total(*activities):
        return sum(each["seconds"][name] for each in report["vehicles"] for name in activities)

    return {
        "driving": total("loaded", "empty"),
        "serving": total("serving"),
        "charging": total("charging"),
        "out of action": total("stopped", "removed"),
    }


def counts_in(report):
    """The same counts as `counts_of` a simulation."""
    jobs = report["jobs"]
    closed = {end: jobs[end] for end in ("done", "cancelled", "rejected", "failed") if jobs[end]}
    types = Counter(each["type"] for each in report["incidents"] if not each["ignored"])
    return jobs["submitted"], closed, jobs["on_time"], types["lane.closed"]


def counts_of(summary):
    closures = sum(summary.disruptions.get(kind, 0) for kind in ("closure", "sudden closure"))
    return summary.submitted, summary.closed, summary.on_time, closures
