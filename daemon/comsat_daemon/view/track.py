"""One vehicle's recent and planned steps."""

from bisect import bisect_left, bisect_right
from collections import deque
from operator import attrgetter

from comsat.model.messages import Forecast
from comsat.model.outcome import VehicleState
from comsat.model.plan import Step
from comsat_daemon.view.frames import Pause, ResetAt, Stop, TrackChange
from comsat_daemon.view.places import Places

KEPT_STOPS = KEPT_RESETS = KEPT_PAUSES = 20
_SHORTEST_PAUSE = 2.0  # seconds; a smaller shift is a vehicle's ordinary jitter
_RECAP_VERSION = 1  # a history's first outcome, which restates what happened before it


class Track:
    """A vehicle's steps and stops, each step with the version at which it last changed.

    A forecast replaces a tail of the steps, so their versions never fall along the list.
    """

    def __init__(self, vehicle: str) -> None:
        self._vehicle = vehicle
        self._steps: list[Step] = []
        self._versions: list[int] = []
        self._stops: deque[Stop] = deque(maxlen=KEPT_STOPS)
        self._resets: deque[ResetAt] = deque(maxlen=KEPT_RESETS)
        self._pauses: deque[Pause] = deque(maxlen=KEPT_PAUSES)
        self._next_seq = 1
        self._stop_version = 0
        self.version = 0

    def revise(self, forecast: Forecast, version: int) -> None:
        kept = self._index(forecast.from_seq)
        self._steps[kept:] = forecast.steps
        self._versions[kept:] = [version] * len(forecast.steps)
        self._next_seq = forecast.from_seq + len(forecast.steps)
        self.version = version

    def note_pause(self, forecast: Forecast, time: float, committed: int) -> None:
        """Records it if a forecast puts off what the vehicle is doing, so that it has to stand.

        Only a delay shifts the times of a committed step. Call it before `revise`.
        """
        old_steps = self._steps[self._index(forecast.from_seq) :]
        pairs = zip(old_steps, forecast.steps, strict=False)
        old, new = next((pair for pair in pairs if pair[1].arrive > time), (None, None))
        if not (old and new) or old.seq != new.seq or old.node != new.node:
            return
        if old.held or new.held or new.seq > committed:
            return
        if new.depart < time:
            since = max([time, *(pause.until for pause in self._pauses if pause.seq == new.seq)])
            until = since + new.arrive - max(old.arrive, time)
        else:
            since, until = max(old.depart, time), new.depart
        if until - since >= _SHORTEST_PAUSE:
            self._pauses.append(Pause(new.seq, since, until))

    def note_stop(self, state: VehicleState, time: float, version: int) -> None:
        """Records that a stop has begun or ended.

        Call it before `revise`: the old times tell how far along its lane the vehicle came.
        """
        was_stopped = bool(self._stops) and self._stops[-1].until is None
        if was_stopped == (state.activity == "stopped"):
            return
        if was_stopped:
            self._stops[-1].until = time
        else:
            index = self._index(state.reached + 1)
            step = self._steps[index] if index < len(self._steps) else None
            self._stops.append(Stop(time, state.node, step))
            self._stop_version = version
        self.version = version

    def locate_stop(self, state: VehicleState, version: int) -> None:
        """Moves a stopped vehicle's stop to where the scheduler now knows it to be.

        It may have rolled on, or never have set off on the step that was due. Call it after
        `revise`.
        """
        stop = self._stops[-1]
        step = stop.step
        if state.reached == state.committed:
            step = None
        elif step is None or step.seq != state.reached + 1:
            step = next(iter(self.after(state.reached)), None)
        if (stop.node, stop.step) != (state.node, step):
            stop.node, stop.step = state.node, step
            self.version = version

    @property
    def stopped_since(self) -> float | None:
        """When its last stop began; None if it was stopped already in the site's recap."""
        return self._stops[-1].since if self._stop_version > _RECAP_VERSION else None

    @property
    def is_held(self) -> bool:
        return bool(self._steps) and self._steps[-1].held

    @property
    def is_stopped_on_lane(self) -> bool:
        """Whether it is known to have set off before it was stopped."""
        stop = self._stops[-1] if self._stops else None
        if not (stop and stop.step) or stop.until is not None or stop.step.held:
            return False
        return stop.step.depart < stop.since < stop.step.arrive

    def place_of_stop(self, places: Places) -> str:
        """Where its last stop is, in words."""
        stop = self._stops[-1]
        here = places.name_of(stop.node)
        if stop.step and self.is_stopped_on_lane:
            return f"between {here} and {places.name_of(stop.step.node)}"
        # A held step has lost its times, which would tell whether the vehicle had set off.
        return f"{'near' if stop.step and stop.step.held else 'at'} {here}"

    def tasks_of(self, job: str, reached: int) -> set[str | None]:
        """The tasks of a job that it has come to, as far back as its steps are known."""
        skipped = [range(each.reset.reached + 1, each.reset.seq + 1) for each in self._resets]
        own = (step for step in self._steps[: self._index(reached + 1)] if step.job == job)
        return {step.task for step in own if not any(step.seq in seqs for seqs in skipped)}

    def after(self, seq: int) -> list[Step]:
        return self._steps[self._index(seq + 1) :]

    def note_reset(self, reset: ResetAt, version: int) -> None:
        self._resets.append(reset)
        self.version = version

    def forget_before(self, seq: int) -> None:
        index = self._index(seq)
        del self._steps[:index], self._versions[:index]

    def since(self, version: int) -> TrackChange:
        steps = self._steps[bisect_right(self._versions, version) :]
        from_seq = steps[0].seq if steps else self._next_seq
        return TrackChange(
            self._vehicle,
            from_seq,
            steps,
            list(self._stops),
            list(self._resets),
            list(self._pauses),
        )

    def _index(self, seq: int) -> int:
        return bisect_left(self._steps, seq, key=attrgetter("seq"))
