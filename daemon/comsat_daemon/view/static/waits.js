// Says what a vehicle waits for, and until when.
//
// A plan does not name its reasons. But a vehicle sets off as soon as it may, so the cause is
// whatever its next moves follow with no time to spare: a job's window, or another vehicle.

import { formatMoment } from "./format.js";
import { firstWhere } from "./numbers.js";

const NO_TIME = 0.5; // seconds
const MOST_MOVES = 30; // that are searched for the cause
const LONGEST_CLEARANCE = 30; // seconds for which a move that is over may still be in the way
const ENDINGS = {
  gateway: () => "the gateway is back",
  lane: ({ lane }, plant) => `the lane ${plant.nameOfLane(lane)} opens`,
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
  const cause =
    windowOf(run.at(-1), time, scene) ??
    vehicleAhead(run, standing ? node : from, vehicle, time, scene) ??
    (pause ? " in a pause" : "");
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

function windowOf(step, time, { jobs, plant }) {
  const earliest = jobs.get(step.job)?.tasks.find(({ id }) => id === step.task)?.earliest;
  if (!(Math.abs(step.arrive - earliest) < NO_TIME)) return undefined;
  const [place, when] = [plant.nameOf(step.node), formatMoment(earliest, time)];
  return ` for ${step.job}, which may not start at ${place} before ${when},`;
}

function vehicleAhead(run, start, vehicle, time, { vehicles, plant }) {
  const clearance = plant.site.clearance ?? 1;
  const follows = (ours, theirs) =>
    [theirs, theirs + clearance].some((free) => Math.abs(ours - free) < NO_TIME);
  const moves = [...vehicles.values()]
    .filter((other) => other !== vehicle)
    .flatMap((other) => movesOf(other, time, run.at(-1).arrive));
  let from = start;
  for (const { node: id, depart, arrive } of run) {
    const node = plant.indexOf(id);
    const zones = plant.zonesOf(from, node);
    const isFollowed = (move) => {
      const { step } = move;
      if (move.from === node && !plant.nodes[node].hub && follows(arrive, step.depart)) return true;
      if (move.from === from && move.node === node) return follows(depart, step.depart);
      const meets = move.from === node && move.node === from;
      const sharesZone = zones.length && plant.zonesOf(move.from, move.node).some(isIn(zones));
      return (meets || sharesZone) && follows(depart, step.arrive);
    };
    const ahead = moves.find(isFollowed);
    if (ahead) {
      const zone = plant.zonesOf(ahead.from, ahead.node).find(isIn(zones));
      return ` for ${ahead.id} to clear ${zone ? zone.id : plant.nameOf(id)},`;
    }
    from = node;
  }
  return undefined;
}

const isIn = (list) => (item) => list.includes(item);

/** The spans in which a vehicle drives between two times, each with its `id`. */
function movesOf({ id, spans }, start, end) {
  const first = firstWhere(spans, (span) => span.end > start - LONGEST_CLEARANCE);
  const last = firstWhere(spans, (span) => span.start > end);
  const moves = spans.slice(first, last).filter(({ from, node }) => from !== node);
  return moves.map((move) => ({ ...move, id }));
}
