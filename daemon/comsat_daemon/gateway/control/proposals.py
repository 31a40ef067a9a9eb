"""The gateway's side of a proposed withdrawal."""

from collections.abc import Mapping

from comsat.model.events import Confirmation, WithdrawalConfirmed
from comsat.model.messages import Proposal
from comsat_daemon.gateway.control.context import Context
from comsat_daemon.gateway.control.driver import Driver
from comsat_daemon.gateway.control.effects import SOURCE
from comsat_daemon.gateway.control.record import departure
from comsat_daemon.gateway.control.store import Header, Recall


class Proposals:
    """Holds proposed steps back, and tells the scheduler how many of them are released.

    For a lane that is closed at once, it first recalls the orders that release such steps, and
    waits until those vehicles stand. One that is paused or out of reach is not waited for: it is
    stopped, and the scheduler asks again when it resumes.
    """

    def __init__(self, drivers: Mapping[str, Driver], header: Header, context: Context) -> None:
        self._drivers = drivers
        self._header = header
        self._context = context
        self._deadline = context.now + context.options.vehicle_timeout
        self._is_at_once = header.recall is not None

    def open(self, proposal: Proposal) -> None:
        self.close()
        context, known = self._context, []
        for withdrawal in proposal.withdrawals:
            if driver := self._drivers.get(withdrawal.vehicle):
                known.append(driver.id)
                record = driver.record
                record.held_from = withdrawal.from_seq
                context.look_again(driver.id)
                first = departure(max(withdrawal.from_seq, record.begun + 1))
                if proposal.at_once and record.released >= first:
                    record.blocked_on = None
                    if record.order:
                        record.order.is_recalled = True
        self._header.recall = Recall(proposal.proposal, known)
        self._is_at_once = proposal.at_once
        self._deadline = context.now + context.options.vehicle_timeout
        if not proposal.at_once:
            self.confirm_when_sure()

    def close(self) -> None:
        self._header.recall = None
        for driver in self._drivers.values():
            if driver.record.held_from is not None:
                driver.record.held_from = None
                self._context.look_again(driver.id)

    def confirm_when_sure(self) -> None:
        context, recall = self._context, self._header.recall
        if recall is None:
            return
        drivers = [self._drivers[name] for name in recall.vehicles if name in self._drivers]
        halting = [driver for driver in drivers if self._is_at_once and _is_halting(driver)]
        if halting and not context.has_come(halting[0].id, self._deadline):
            return
        released = {}
        for driver in drivers:
            record = driver.record
            released[driver.id] = last = record.released // 2
            if record.held_from is not None and record.held_from <= last:
                if self._is_at_once:
                    detail = f"a lane is closed at once, but step {record.held_from} stands"
                    context.note("not_held", driver.id, detail)
                record.held_from = last + 1
                context.look_again(driver.id)
        self._header.recall, confirmation = None, Confirmation(recall.proposal, released)
        context.send(
            WithdrawalConfirmed(context.new_id(), context.now, confirmation, source=SOURCE)
        )


def _is_halting(driver: Driver) -> bool:
    order, state = driver.record.order, driver.link.state
    is_beyond_reach = driver.link.silence() or (state and state.paused)
    return order is not None and order.is_recalled and not is_beyond_reach
