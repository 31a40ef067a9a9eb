"""One vehicle under master control."""

from typing import Literal

from comsat.model.site import Vehicle
from comsat_adapters.vda5050.incoming import State
from comsat_daemon.gateway.control.charging import Charging
from comsat_daemon.gateway.control.context import Context
from comsat_daemon.gateway.control.link import Link
from comsat_daemon.gateway.control.record import VehicleRecord, departure
from comsat_daemon.gateway.control.release import Release
from comsat_daemon.gateway.control.reports import Reporter
from comsat_daemon.gateway.control.supervision import Supervisor
from comsat_daemon.gateway.control.whereabouts import NO_POSITION, Whereabouts

Condition = Literal["working", "idle", "stopped", "unreachable", "removed"]

_RETRY_SECONDS = 0.5  # between an order that came to nothing and the next
_WITHDRAWAL_SECONDS = 2.0  # without `early_release`, what a stop withdraws has come by then
_NOTHING_TOLD = ("", 0)  # a `told_stop` that equals neither a real stop nor the lack of one


class Driver:
    """All parts of master control for one vehicle.

    It takes the vehicle's states as they come, and decides once for each batch, in `advance`.
    """

    def __init__(self, spec: Vehicle, record: VehicleRecord, context: Context) -> None:
        self.id = spec.id
        self.record = record
        self.link = link = Link(spec.id, record, context)
        self.condition: Condition = "idle"
        self._context = context
        self._supervisor = Supervisor(spec.id, record, link, context)
        self._whereabouts = Whereabouts(spec.id, record, context)
        self._release = Release(spec.id, record, context)
        self._charging = Charging(spec, record, link, context)
        self._reporter = Reporter(spec.id, record, link, context)

    def take_state(self, state: State) -> None:
        record, order = self.record, self.record.order
        if not self.link.take_state(state) or order is None:
            return
        if waypoint := order.follow(state, self._context.roads.tolerance):
            record.come_to(min(waypoint.rank, order.rank), self._context.now)
        action = order.action_in(state)
        if action and action.action_status == "FINISHED" and order.rank == order.end.rank:
            record.come_to(order.rank, self._context.now)
            record.serve(order.rank // 2)
        step = record.step(record.reached + 1)
        is_driving = state.driving and state.order_id == order.id and order.passed >= 0
        if is_driving and step and step.node != record.node and departure(step.seq) <= order.rank:
            record.begun = step.seq

    def resume(self) -> None:
        """People say that it can go on, so all that had been given up is tried again."""
        self.record.fault = None
        self._supervisor.forget()
        self._charging.forget()
        self._whereabouts.forget()
        self.link.doubt()  # they may have moved it since its last state
        self.record.told_stop = _NOTHING_TOLD  # whichever is true now must be said again

    def advance(self) -> None:
        record, link = self.record, self.link
        while record.skipped and self._context.are_met(self.id, record.skipped[0][1]):
            del record.skipped[0]
        state = link.state if link.is_trusted else None
        if record.order and not record.order.rank and link.silence():
            record.order, record.obstructs = None, []  # people have said where it is
        if record.node is None:
            if state and record.order and self._supervisor.supervise(state):
                record.obstructs = []
            if record.order:
                link.keep_in_touch()
            else:
                link.expect_nothing()
            self.condition = "removed"
            return

        is_in_hand = state is not None and self._supervisor.supervise(state)
        if state and record.order is None:
            self._whereabouts.check(state)
        self._end_stands()
        if state and is_in_hand and not self._obstacle(state):
            self._drive(state)
        link.keep_in_touch()
        self._report()

    def _end_stands(self) -> None:
        """Serves the steps that have no action: at once, or after a stand of their `service`."""
        record, context = self.record, self._context
        while record.served < record.reached:
            step = record.steps[0]
            if context.options.action_of(step):
                return
            if not context.has_come(self.id, record.arrived_at + (step.service or 0)):
                return
            record.serve(step.seq)

    def _obstacle(self, state: State | None) -> str | None:
        return (
            self.record.fault
            or self.link.silence()
            or (state and state.hindrance)
            or self._supervisor.problem()
            or self._whereabouts.problem
            # `Whereabouts` looks only at a vehicle with no order. One with an order is stuck too.
            or (NO_POSITION if state and not (state.pose or state.driving) else None)
        )

    def _drive(self, state: State) -> None:
        record, link, pose = self.record, self.link, state.pose
        if pose is None or (record.order and not record.order.may_be_updated):
            return
        limit = self._release.limit(state.charge, link.most_nodes)
        if not self._release.has_news(limit):
            if record.order is None:
                self._charging.start_if_useful(state)
        elif self._charging.stop(state) and self._may_order(state):
            link.send_order(self._release.issue(limit, pose, state.order_id, link.most_nodes))

    def _may_order(self, state: State) -> bool:
        context, link = self._context, self.link
        at = link.ordered_at + link.order_interval
        if self.record.order is None and state.errors:
            at = max(at, link.ordered_at + _RETRY_SECONDS)
        if not context.site.early_release:
            at = max(at, self._reporter.stopped_at + _WITHDRAWAL_SECONDS)
        return not state.safety_state.field_violation and context.has_come(self.id, at)

    def _report(self) -> None:
        record, link, state = self.record, self.link, self.link.state
        reason = self._obstacle(state)
        self._reporter.report_progress()
        # A stop is over only on the word of a state that can be trusted.
        if reason or link.is_trusted:
            self._reporter.report_stop(reason)
        if state and link.is_trusted and reason and reason == self._whereabouts.problem:
            self._whereabouts.ask_to_be_placed(state)
        self.condition = "working" if record.steps else "idle"
        if record.told_stop:
            self.condition = "unreachable" if link.silence() else "stopped"
