// Turns a vehicle's steps into gapless spans of time, each of one activity.
// A span has `seq`, the last step begun, and `charge`, a share that changes by `rate` a second.

import { clamp } from "./numbers.js";

const FULL = 0.999;

/** `snapshots` are { time, state } in order; the track starts at the first of them. */
export function spansOf(track, snapshots, spec, plant) {
  const spans = follow(track, snapshots[0], spec, plant);
  // Where a vehicle was ahead of its plan, the later steps have the newer times.
  for (let index = spans.length - 2; index >= 0; index--) {
    const span = spans[index];
    span.end = spans[index + 1].start;
    span.start = Math.min(span.start, span.end);
  }
  const readings = snapshots.map((snapshot) => readingOf(snapshot, track.steps));
  return withCharge(spans, readings, spec, plant.site.charging === "full");
}

/** The scheduler gives a driving vehicle the charge that it will arrive with. */
export function readingOf({ time, state }, steps) {
  const move = state.activity === "driving" && steps.find((step) => step.seq > state.reached);
  return { time: move ? move.arrive : time, charge: state.charge };
}

/** The times for which a move is interrupted, as [start, end]. */
function breaksIn({ seq, depart, arrive }, pauses) {
  const own = pauses.filter((pause) => pause.seq === seq && pause.since > depart);
  const breaks = own.map(({ since, until }) => [since, Math.min(until, arrive)]);
  return breaks.filter(([start, end]) => start < end);
}

function secondsDriven(step, pauses, time) {
  const stood = breaksIn(step, pauses).map(([start, end]) => clamp(time, start, end) - start);
  return stood.reduce((seconds, each) => seconds - each, time - step.depart);
}

/** How much of a move is behind the vehicle at a time. */
export const shareDriven = (step, pauses, time) =>
  clamp(secondsDriven(step, pauses, time) / secondsDriven(step, pauses, step.arrive), 0, 1);

function follow({ steps, resets, pauses }, origin, spec, plant) {
  const spans = [];
  const nextJobs = nextJobOfEach(steps);
  const coming = [...resets];
  let [node, seq] = [plant.indexOf(origin.state.node), origin.state.reached];
  let [free, load] = [origin.time, undefined];
  let onFloor = origin.state.activity !== "removed";
  const add = (activity, start, end, step, from = node, rate = 0) => {
    spans.push({ activity, start, end, step, from, node, seq, rate, charge: 0 });
    free = end;
  };
  const standing = (moreToDo) => {
    if (!onFloor) return "removed";
    if (load === undefined && plant.charges(spec, node)) return "charging";
    if (load === undefined && plant.nodes[node].parking) return "idle";
    return moreToDo ? "waiting" : "idle";
  };
  const stand = (end, moreToDo) => add(standing(moreToDo), free, end);
  const resetBefore = (next) => {
    while (coming[0]?.reset.seq < next) {
      const { time, reset } = coming.shift();
      if (time > free) stand(time, true);
      [free, seq, onFloor] = [time, reset.seq, reset.node !== undefined];
      if (onFloor) node = plant.indexOf(reset.node);
      else load = undefined;
      stand(time, true); // cuts short what it was doing
    }
  };
  for (const [index, step] of steps.entries()) {
    resetBefore(step.seq);
    if (step.held) break;
    if (step.depart > free) stand(step.depart, true);
    const from = node;
    [node, seq] = [plant.indexOf(step.node), step.seq];
    if (step.arrive > step.depart) {
      const used = (plant.wayOf(from, node)?.lane.length ?? 0) / spec.range;
      const rate = -used / secondsDriven(step, pauses, step.arrive);
      free = step.depart;
      for (const [start, end] of breaksIn(step, pauses)) {
        add("driving", free, start, step, from, rate);
        add("waiting", start, end, step, from);
      }
      add("driving", free, step.arrive, step, from, rate);
    }
    if (step.job !== undefined) {
      add("serving", step.arrive, step.arrive + (step.service ?? 0), step);
      load = step.job === nextJobs[index + 1] ? step.job : undefined;
    }
  }
  resetBefore(Infinity);
  const held = steps.some((step) => step.held);
  stand(Infinity, held);
  return spans;
}

function nextJobOfEach(steps) {
  const jobs = new Array(steps.length);
  for (let index = steps.length - 1; index >= 0; index--) {
    jobs[index] = steps[index].job ?? jobs[index + 1];
  }
  return jobs;
}

/** Runs the battery along the spans, corrected at each reading, and ends charging when full. */
function withCharge(spans, readings, spec, onlyFullCharges) {
  const pieces = [];
  const chargeRate = spec.charge_rate / spec.range;
  const unread = [...readings];
  let { charge } = readings[0];
  const add = (span, start, end, activity = span.activity, rate = span.rate) => {
    if (end <= start) return;
    pieces.push({ ...span, start, end, activity, rate, charge });
    if (rate) charge = Math.max(0, Math.min(1, charge + rate * (end - start)));
  };
  const addPart = (span, start, end) => {
    if (span.activity !== "charging") return add(span, start, end);
    const full = charge > FULL ? start : start + (1 - charge) / chargeRate;
    if (onlyFullCharges && full > span.end + 1) return add(span, start, end, "waiting");
    add(span, start, Math.min(full, end), "charging", chargeRate);
    add(span, full, end, "idle");
  };
  for (const span of spans) {
    let { start } = span;
    while (unread.length && unread[0].time < span.end) {
      const { time, charge: read } = unread.shift();
      if (time > start) addPart(span, start, time);
      [start, charge] = [Math.max(start, time), read];
    }
    addPart(span, start, span.end);
  }
  return pieces;
}
