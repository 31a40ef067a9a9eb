// Says what a vehicle waits for, and until when.
//
// A plan does not name its reasons. The surest sign is what its next moves follow with no time to
// spare: a job's window, or another vehicle. Failing that, it is what would have been in the way.

import { formatMoment } from "./format.js";
import { firstWhere } from "./numbers.js";

const NO_TIME = 0.5; // seconds
const MOST_MOVES = 30; // that are searched for the cause
const ENDINGS = {
  gateway: () => "the gateway is back",
  device: ({ zone }) => `${zone} works again`,
  lane: ({ lanes }, plant) => `the lane ${plant.nameOfLane(lanes[0])} opens`,
};

/** The words that follow "waiting at A", for a pose or span of `vehicle` at `time`. */
export function whyWaiting({ seq, from, node }, vehicle, time, scene) {
  const [standing, pause] = [from === node, vehicle.pauseAt(time)];
  const ahead = vehicle.stepsAfter(standing ? seq : seq - 1);
  const [next] = ahead;
  if (!next || next.held) return untilTroublesEnd(vehicle, scene);
  const until = standing ? next.depart : (pause?.until ?? next.arrive);
  if (until <= time)
    return next.seq > vehicle.committed
      ? " for its next order"
      : ", but has not reported from there";
  const run = withoutStanding(ahead);
  const passing = passingBefore(run, standing ? node : from, vehicle, time, scene);
  const task = ahead.find((step) => step.job !== undefined);
  const cause =
    windowOf(ahead, time, scene, NO_TIME) ??
    passing.find(({ gap }) => gap < NO_TIME)?.words ??
    (pause && " in a pause") ??
    (task ? windowOf(ahead, time, scene, Infinity) : " for new work,") ??
    passing.toSorted((a, b) => a.gap - b.gap)[0]?.words ??
    "";
  return `${cause} until ${formatMoment(until, time)}`;
}

function untilTroublesEnd({ id }, { troubles, plant }) {
  const goesOn = ({ vehicles }) =>
    vehicles.length > 1 ? `${vehicles.length} vehicles go on` : `${vehicles[0]} goes on`;
  const endings = troubles
    .filter(({ waiting }) => waiting?.includes(id))
    .map((trouble) => (ENDINGS[trouble.kind] ?? goesOn)(trouble, plant));
  return ` until ${endings.join(" and ") || "its way is clear"}`;
}

/** The first steps, up to the next wait or task. */
function withoutStanding(steps) {
  const ends = (step, index) =>
    step.job !== undefined || !(steps[index + 1]?.depart < step.arrive + NO_TIME);
  return steps.slice(0, Math.min(steps.findIndex(ends) + 1, MOST_MOVES));
}

/** A task of the next job that would start too early but for the wait, by at most `margin`. */
function windowOf(steps, time, { jobs, plant }, margin) {
  const job = steps.find((step) => step.job !== undefined)?.job;
  const tasks = jobs.get(job)?.tasks ?? [];
  const waited = steps[0].depart - time;
  for (const step of steps.filter((each) => each.job === job)) {
    const earliest = tasks.find(({ id }) => id === step.task)?.earliest;
    if (step.arrive - waited < earliest && step.arrive - earliest < margin) {
      const [place, when] = [plant.nameOf(step.node), formatMoment(earliest, time)];
      return ` for ${job}, which may not start at ${place} before ${when},`;
    }
  }
  return undefined;
}

/** The other vehicles that use the way of `run` first, each with the `gap` that follows it. */
function passingBefore(run, start, vehicle, time, { vehicles, plant }) {
  const clearance = plant.site.clearance ?? 1;
  const moves = [...vehicles.values()]
    .filter((other) => other !== vehicle)
    .flatMap((other) => movesOf(other, time - clearance, run.at(-1).arrive));
  return run.flatMap(({ node: id, depart, arrive }, index) => {
    const [from, node] = [index ? plant.indexOf(run[index - 1].node) : start, plant.indexOf(id)];
    const zones = plant.zonesOf(from, node);
    return moves.flatMap((move) => {
      const zone = zones.length > 0 && plant.zonesOf(move.from, move.node).find(isIn(zones));
      const isOncoming = move.from === node && move.node === from;
      const gaps = [
        move.from === node && !plant.nodes[node].hub && arrive - move.step.depart - clearance,
        move.from === from && move.node === node && depart - move.step.depart - clearance,
        (zone || isOncoming || mayTouch(move, { from, node }, plant)) && depart - move.step.arrive,
      ].filter((gap) => typeof gap === "number" && gap > -NO_TIME);
      const words = ` for ${move.id} to clear ${zone ? zone.id : plant.nameOf(id)},`;
      return gaps.length ? [{ gap: Math.min(...gaps), words }] : [];
    });
  });
}

/** Whether bodies that make two moves come within each other's turning circles at a node. */
function mayTouch(one, other, { x, y, bodyRadius }) {
  const isNear = (a, b) => Math.hypot(x[a] - x[b], y[a] - y[b]) < 2 * bodyRadius;
  return [one.from, one.node].some((end) => isNear(end, other.from) || isNear(end, other.node));
}

const isIn = (list) => (item) => list.includes(item);

/** The spans in which a vehicle drives between two times, each with its `id`. */
function movesOf({ id, spans }, start, end) {
  const first = firstWhere(spans, (span) => span.end > start);
  const last = firstWhere(spans, (span) => span.start > end);
  const moves = spans.slice(first, last).filter(({ from, node }) => from !== node);
  return moves.map((move) => ({ ...move, id }));
}
