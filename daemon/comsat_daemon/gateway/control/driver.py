"""One vehicle under master control."""

import math
from typing import Literal

from comsat.model.site import Vehicle
from comsat_adapters.vda5050.incoming import Pose, State
from comsat_daemon.gateway.control.charging import Charging
from comsat_daemon.gateway.control.context import Context
from comsat_daemon.gateway.control.devices import Devices
from comsat_daemon.gateway.control.fixed_navigation import FixedNavigation
from comsat_daemon.gateway.control.fixed_roads import FixedRoads
from comsat_daemon.gateway.control.free_navigation import FreeNavigation
from comsat_daemon.gateway.control.handover import Handover
from comsat_daemon.gateway.control.link import Link
from comsat_daemon.gateway.control.obstruction import Obstruction
from comsat_daemon.gateway.control.order import Order
from comsat_daemon.gateway.control.positioning import Positioning
from comsat_daemon.gateway.control.record import VehicleRecord, departure
from comsat_daemon.gateway.control.release import Release
from comsat_daemon.gateway.control.reports import Reporter
from comsat_daemon.gateway.control.standstill import Standstill
from comsat_daemon.gateway.control.store import misfit
from comsat_daemon.gateway.control.supervision import Supervisor
from comsat_daemon.gateway.control.whereabouts import NO_POSITION, Whereabouts

Condition = Literal["working", "idle", "stopped", "unreachable", "removed"]

_RELOAD_SECONDS = 3.0  # for reading the site file again, before what it lacks is a stop
_WITHDRAWAL_SECONDS = 2.0  # without `early_release`, what a stop withdraws has come by then
_NOTHING_TOLD = ("", 0)  # a `told_stop` that equals neither a real stop nor the lack of one
_LACKING = "the gateway's site file has no {}; give it the daemon's, and reload it"


class Driver:
    """All parts of master control for one vehicle.

    It takes the vehicle's states as they come, and decides once for each batch, in `advance`.
    """

    def __init__(
        self, spec: Vehicle, record: VehicleRecord, devices: Devices, context: Context
    ) -> None:
        roads = context.roads
        self._navigation = navigation = (
            FixedNavigation(record, roads)
            if isinstance(roads, FixedRoads)
            else FreeNavigation(record, roads)
        )
        self.id = spec.id
        self.record = record
        self.link = link = Link(spec.id, record, context.options.for_orders_of(spec), context)
        self.condition: Condition = "idle"
        self._devices = devices
        self._context = context
        self._handover = Handover(spec.id, record, link, context)
        self._supervisor = Supervisor(spec.id, record, link, self._handover, context)
        self._standstill = Standstill(spec, record, link, context)
        self._obstruction = Obstruction(spec.id, context)
        self._whereabouts = Whereabouts(spec.id, record, link, navigation, context)
        self._positioning = Positioning(spec.id, record, link, context)
        self._release = Release(spec, record, link, navigation, devices, context)
        self._charging = Charging(spec, record, link, context)
        self._reporter = Reporter(spec.id, record, link, context)
        self._is_listed = spec.id in context.listed
        self._lacking: str | None = None
        """What the site file lacks. This outlasts the steps, which the stop takes away."""
        self._lacking_since = math.inf
        self.check_fit()

    def check_fit(self) -> None:
        """Call when it has new steps or a new node."""
        context = self._context
        lacking = misfit(self.record, context.roads) if self._is_listed else "such vehicle"
        if lacking and not self._lacking:
            self._lacking, self._lacking_since = lacking, context.now
            context.effects.lacks_roads = True

    def take_state(self, state: State) -> None:
        record, order, link = self.record, self.record.order, self.link
        if not link.take_state(state):
            return
        if state.pose:
            self._context.points[self.id] = state.pose.point
        if order:
            self._follow(order, state)
        if record.node is not None and not self._lacking:
            self._whereabouts.keep_others_away(state)

    def _follow(self, order: Order, state: State) -> None:
        record, was_accepted = self.record, order.is_accepted
        if waypoint := order.follow(state, self.link.abilities, self._context.roads.reach):
            record.come_to(min(waypoint.rank, order.rank), self._context.now)
        if order.is_accepted and not was_accepted:
            self._handover.note_acceptance(order)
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
        self.record.fault = self.record.refused_placing = None
        self._handover.forget()
        self._charging.try_again()
        self._whereabouts.forget()
        self._positioning.forget()
        self._obstruction.forget()
        since, self._lacking, self._lacking_since = self._lacking_since, None, math.inf
        self.check_fit()
        self._lacking_since = min(since, self._lacking_since) if self._lacking else math.inf
        self.link.doubt()  # they may have moved it since its last state
        self.restate()

    def restate(self) -> None:
        """Others have told the scheduler something, so whichever is true must be said again."""
        self.record.told_stop = _NOTHING_TOLD

    def advance(self) -> None:
        self._release.shut_out = None
        self._decide()
        self._devices.expect(self.id, self._release.leg(), self._release.shut_out)

    def _decide(self) -> None:
        record, link = self.record, self.link
        self._context.placings.pop(self.id, None)  # `_report` renews it if it still holds
        while record.skipped and self._context.are_met(self.id, record.skipped[0][1]):
            del record.skipped[0]
        state = link.state if link.is_trusted else None
        if record.order and not record.order.rank and link.silence():
            record.order, record.obstructs = None, []  # people have said where it is
        if record.node is None and not record.awaits_start:
            if state and record.order and self._supervisor.supervise(state):
                record.obstructs = []
            if record.order:
                link.keep_in_touch()
            else:
                link.expect_nothing()
            self.condition = "removed"
            return

        is_in_hand = state is not None and self._supervisor.supervise(state)
        if state and record.order is None and not self._lacking:
            self._whereabouts.check(state)
        self._end_stands()
        if not record.spot and not record.ride(self._context.roads):
            self._positioning.forget()
        if state and not record.order:
            link.ask_for_factsheet()
        if state and link.is_trusted:
            self._lead(state, is_in_hand=is_in_hand)
        link.keep_in_touch()
        self._report()

    def _end_stands(self) -> None:
        """Serves the steps that have no action: at once, or after a stand of their `service`."""
        record, context = self.record, self._context
        while record.served < record.reached:
            step = record.steps[0]
            if context.options.action_of(step):
                return
            start = max(record.arrived_at, step.earliest or 0.0)
            if not context.has_come(self.id, start + (step.service or 0)):
                return
            record.serve(step.seq)

    def _obstacle(self, state: State | None) -> str | None:
        """Why it counts as stopped: of several causes, the one that people must see to first."""
        is_lacking = self._context.has_come(self.id, self._lacking_since + _RELOAD_SECONDS)
        return (
            self.record.fault
            or (_LACKING.format(self._lacking) if is_lacking else None)
            or self.link.silence()
            or (state and state.bar)
            or self._bar(state)
            or (state and (state.hindrance or self._charging.problem(state)))
            or self._standstill.problem
            or self._handover.problem()
            or self._obstruction.problem
            or self._positioning.problem
        )

    def _bar(self, state: State | None) -> str | None:
        """What the gateway knows against sending it any order."""
        is_lost = state and not (
            state.pose or state.driving or self.record.ride(self._context.roads)
        )
        return (
            self._supervisor.problem
            or self._whereabouts.problem
            # `Whereabouts` looks only at a vehicle with no order. One with an order is stuck too.
            or (NO_POSITION if is_lost else None)
            or self.record.halt_cause
        )

    def _lead(self, state: State, *, is_in_hand: bool) -> None:
        """Sends what is due: an order, an update, a blank order or a charging action."""
        order, pose, handover = self.record.order, state.pose, self._handover
        self._standstill.check(state, is_kept_back=state.has_field_stop and self._has_news(state))
        is_barred = self._lacking or state.bar or self._bar(state) or self.link.silence()
        if is_barred or state.hindrance or state.has_field_stop:
            handover.excuse()
        ride = self.record.ride(self._context.roads) if order is None else None
        if ride and is_in_hand and not is_barred:
            if self._devices.are_open(self.id, *ride):
                self._positioning.end_ride(state, ride[1])
        elif pose is None or is_barred or not is_in_hand:
            self._charging.forget()
            self._obstruction.forget()
        elif order is None and handover.wants_blank(state):
            if self._may_order(state):
                handover.send(self._release.issue_blank(pose, state.order_id))
        elif state.hindrance or handover.problem() or (order and not order.may_be_updated):
            self._charging.forget()
            self._obstruction.forget()
        else:
            self._send_on(state, pose)

    def _send_on(self, state: State, pose: Pose) -> None:
        """For a vehicle that can take more of its way, if there is any."""
        order, charge = self.record.order, self._charging.counted_charge(state)
        news = self._release.news(charge)
        may_ride = self._may_ride(state, charge)
        self._obstruction.check(self._release.rival, stands=order is None or order.is_driven)
        if news and not self._obstruction.problem:
            if self._may_order(state):
                self._handover.send(self._release.issue(news, pose, state.order_id))
        elif may_ride and not self._obstruction.problem:
            if self._may_order(state):
                self._release.issue_ride()
        elif order is None:
            self._charging.start_if_useful(state)

    def _has_news(self, state: State) -> bool:
        """Whether it may drive further than it has been told, or has taken in."""
        if order := self.record.order:
            return not order.is_accepted or (order.may_be_updated and self._may_go_on(state))
        return self._may_go_on(state)

    def _may_go_on(self, state: State) -> bool:
        if self._lacking or self.record.ride(self._context.roads):
            return False
        news = self._release.news(charge := self._charging.counted_charge(state))
        return bool(news and news.base) or self._may_ride(state, charge)

    def _may_ride(self, state: State, charge: float) -> bool:
        return self.record.order is None and not state.driving and self._release.may_ride(charge)

    def _may_order(self, state: State) -> bool:
        context, at = self._context, self._reporter.stopped_at + _WITHDRAWAL_SECONDS
        return (
            not state.has_field_stop  # some refuse orders meanwhile
            and (context.site.early_release or context.has_come(self.id, at))
            and self._handover.may_send()
            and (self.record.order is not None or self._may_begin_order(state))
        )

    def _may_begin_order(self, state: State) -> bool:
        knows_its_node = self._navigation.stops_on_lanes or self._positioning.is_done(state)
        return knows_its_node and self._charging.stop(state)

    def _report(self) -> None:
        record, link, state = self.record, self.link, self.link.state
        reason = self._obstacle(state)
        self._reporter.report_progress(topped_out=self._charging.take_news())
        # A stop is over only on the word of a state that can be trusted.
        if reason or link.is_trusted:
            self._reporter.report_stop(reason)
        if state and link.is_trusted and reason and reason == self._whereabouts.problem:
            self._whereabouts.ask_to_be_placed(state)
        self.condition = "working" if record.steps else "idle"
        if record.told_stop:
            self.condition = "unreachable" if link.silence() else "stopped"
