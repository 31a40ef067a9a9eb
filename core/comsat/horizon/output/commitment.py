"""Commitment: turns the steps that are about to depart into orders, with checked waits."""

from collections.abc import Mapping

from msgspec.structs import replace

from comsat.check.area_waits import AreaWaitsCheck, Orders
from comsat.check.layout import Layout, Place
from comsat.check.waits import Use, WaitsCheck, in_wait_order
from comsat.horizon.state.plant_state import PlantState
from comsat.horizon.state.plant_view import COMMIT_AHEAD, MOST_AHEAD
from comsat.model.errors import InvalidPlanError
from comsat.model.plan import Step
from comsat.plant.battery import range_for_trip
from comsat.plant.per_vehicle import due_by, earliest
from comsat.plant.steps import last_waits, waits_in, waits_of
from comsat.plant.units import down, up
from comsat.plant.wording import listed
from comsat.traffic.times import NEVER, is_held
from comsat.traffic.tracks import arrival


class Commitments:
    """Commits batches of steps. None leaves before the checker has passed its waits."""

    def __init__(self, plant: PlantState, layout: Layout) -> None:
        self._plant = plant
        self._areas = layout.floor and AreaWaitsCheck(
            layout.floor, plant.names, self._orders_before_batch, self._reached
        )
        self._check = WaitsCheck(layout, self._uses_before_batch, self._areas)
        self._before_batch: dict[int, int] = {}
        """For each vehicle in the batch, its last step that was committed before."""
        self._due = plant.per_vehicle(self._due_at, lambda vehicle, _: self._ahead_until(vehicle))

    def next_due(self) -> int:
        """When the next step must be committed."""
        return earliest(self._due)

    def note_withdrawal(self) -> None:
        """Committed steps have been taken back, or cut off by a reset."""
        self._check.forget()

    def faults_of_areas(self) -> list[str]:
        """Where the waits of the committed steps do not keep bodies apart, on a changed site."""
        if not (areas := self._areas):
            return []
        plant = self._plant
        self._before_batch = {v: plant.track(v).first for v in range(len(plant.fleet))}
        orders = {name: plant.vehicles[v].committed_steps for name, v in plant.numbers.items()}
        events, _ = in_wait_order(orders, lambda _: NEVER)
        departures = (each for each in events if not each.rank % 2)
        faults = [fault for each in departures for fault in areas.take(each.vehicle, each.step)]
        areas.forget()
        return faults

    def commit(self) -> dict[int, list[Step]]:
        """Commit what is due, what is nearly due, and all that those steps wait for."""
        plant = self._plant
        if self.next_due() > plant.now:
            return {}
        until = plant.now + up(COMMIT_AHEAD * plant.site.commit_lead)
        wanted = []
        for vehicle in due_by(self._due, until - up(plant.site.commit_lead)):
            track = plant.track(vehicle)
            seq, own_until = plant.committed(vehicle), until + self._head_start(vehicle)
            while seq < track.last and track.at(seq + 1).depart <= own_until:
                seq += 1
            wanted.append((vehicle, seq))

        batch: dict[int, list[Step]] = {}
        while wanted:
            vehicle, last = wanted.pop()
            for seq in range(plant.committed(vehicle) + 1, last + 1):
                step = self._commit_step(vehicle, seq)
                batch.setdefault(vehicle, []).append(step)
                for wait in waits_in([step]):
                    wanted.append((plant.numbers[wait.vehicle], wait.seq))
        self._require_safe(batch)
        return dict(sorted(batch.items()))

    def _due_at(self, vehicle: int) -> int:
        depart = self._plant.departures.values()[vehicle]
        lead = up(self._plant.site.commit_lead) + self._head_start(vehicle)
        return NEVER if is_held(depart) else depart - lead

    def _head_start(self, vehicle: int) -> int:
        """How much sooner the steps of a vehicle that is ahead of its times are committed.

        No more than this, since a committed step makes others plan round its times.
        """
        if self._ahead_until(vehicle) == NEVER:
            return 0
        return down((MOST_AHEAD - COMMIT_AHEAD) * self._plant.site.commit_lead)

    def _ahead_until(self, vehicle: int) -> int:
        """When the timetable catches up with a vehicle that is ahead of it. NEVER for any other."""
        plant = self._plant
        if not plant.site.early_release:
            return NEVER
        rank = max(plant.vehicles[vehicle].confirmed_rank, arrival(plant.track(vehicle).first))
        return time if (time := plant.time_of(vehicle, rank)) > plant.now else NEVER

    def _commit_step(self, vehicle: int, seq: int) -> Step:
        plant = self._plant
        move = plant.track(vehicle).at(seq)
        depart_after, arrive_after = waits_of(plant.reservations, plant.names, vehicle, seq)
        skipped = plant.vehicles[vehicle].skipped_steps
        if skipped and seq == skipped[-1].seq + 1:
            inherited = (wait for wait in waits_in(skipped) if wait.vehicle in plant.numbers)
            depart_after = last_waits((*depart_after, *inherited))
        step = plant.step(vehicle, seq, move)
        step = replace(step, depart_after=depart_after, arrive_after=arrive_after)
        if step.min_charge is not None:
            trip = range_for_trip(plant.fleet[vehicle], plant.track(vehicle).after(seq - 1))
            needed = plant.share_to_ask_for(vehicle, trip)
            step = replace(step, needs_charge=needed) if needed < step.min_charge else step
        is_early = move.depart > plant.now + up(MOST_AHEAD * plant.site.commit_lead)
        plant.commit(vehicle, step, early=is_early)
        return step

    def _require_safe(self, batch: Mapping[int, list[Step]]) -> None:
        plant, names = self._plant, self._plant.names
        self._before_batch = {vehicle: steps[0].seq - 1 for vehicle, steps in batch.items()}
        faults = self._check.faults(
            {names[vehicle]: steps for vehicle, steps in batch.items()},
            {
                names[vehicle]: plant.network.names[plant.track(vehicle).at(seq).node]
                for vehicle, seq in self._before_batch.items()
            },
            lambda name: plant.committed(plant.numbers[name]),
        )
        if faults:
            raise InvalidPlanError(listed(faults, "; "))

    def _reached(self, name: str) -> int:
        return self._plant.reached(self._plant.numbers[name])

    def _orders_before_batch(self, name: str) -> Orders:
        plant, vehicle = self._plant, self._plant.numbers[name]
        record, first = plant.vehicles[vehicle], plant.track(vehicle).moves[0]
        last = self._before_batch.get(vehicle, plant.committed(vehicle))
        return Orders(
            None if record.removed else plant.network.names[first.node],
            plant.heading(first) or 0,
            [step for step in record.committed_steps if step.seq <= last],
            record.skipped_steps,
        )

    def _uses_before_batch(self, place: Place) -> list[Use]:
        plant, table, uses = self._plant, self._plant.reservations, []
        resource = plant.rules.named((place.kind, place.id, place.to))
        assert resource is not None, "the checker asks only about the site's places"
        claims = [*table.past_claims_on(resource), *table.claims_on(resource)]
        for claim in sorted(claims, key=lambda claim: (claim.enter, claim.leave)):
            last = arrival(self._before_batch.get(claim.vehicle, table.committed(claim.vehicle)))
            if claim.came <= last:
                left = claim.left if claim.left <= last else 0
                uses.append(Use(plant.names[claim.vehicle], claim.came, left))
        return uses
