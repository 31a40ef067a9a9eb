// One vehicle: its steps, and where they put it at any time.

import { placeInMove } from "./courses.js";
import { clamp, firstWhere } from "./numbers.js";
import { readingOf, shareDriven, spansOf } from "./spans.js";

export const ACTIVITIES = [
  "driving",
  "serving",
  "waiting",
  "charging",
  "idle",
  "stopped",
  "removed",
];

const CHARGE_TOLERANCE = 0.02;

const isUnderWay = (step, time) => step && !step.held && step.depart < time && time < step.arrive;

/** The steps without those that a reset skips. A move under way stays, but not its task. */
function withoutSkipped(steps, { time, reset }) {
  return steps.flatMap((step) => {
    if (step.seq <= reset.reached || step.seq > reset.seq) return [step];
    const { seq, node, depart, arrive } = step;
    const begun = seq === reset.reached + 1 && isUnderWay(step, time);
    return begun ? [{ seq, node, depart, arrive }] : [];
  });
}

export class Vehicle {
  steps = [];
  stops = [];
  /** The jobs that it has begun and not finished. */
  loads = [];
  #pauses = [];
  #resets = [];
  #plant;
  #live;
  #origin;
  #latest;
  #spans = null;

  constructor(spec, plant, live) {
    this.id = spec.id;
    this.spec = spec;
    this.#plant = plant;
    this.#live = live;
  }

  revise({ from_seq, steps, stops, resets, pauses }) {
    const all = this.steps.filter((step) => step.seq < from_seq).concat(steps);
    this.steps = resets.reduce(withoutSkipped, all);
    this.#resets = resets;
    this.stops = stops;
    this.#pauses = pauses;
    this.#spans = null;
  }

  /** Forgets what came before this snapshot. */
  startFrom(time, state) {
    this.#origin = { time, state };
    this.steps = this.steps.filter((step) => step.seq >= state.reached);
    this.#spans = null;
  }

  observe(time, state) {
    this.#latest = { time, state };
    const reading = readingOf(this.#latest, this.steps);
    if (this.#spans && Math.abs(this.#chargeAt(reading.time) - reading.charge) > CHARGE_TOLERANCE) {
      this.#spans = null;
    }
  }

  /** As the server last told it, which the picture runs a little behind. */
  get state() {
    return this.#latest.state;
  }

  get lastReset() {
    return this.#resets.at(-1);
  }

  get committed() {
    return this.#latest.state.committed;
  }

  get offDuty() {
    return this.#latest.state.off_duty;
  }

  /** Why it is stopped, if its gateway has said. */
  get stopReason() {
    return this.#latest.state.reason ?? undefined;
  }

  get spans() {
    if (this.#spans) return this.#spans;
    const resets = this.#resets.filter(({ reset }) => reset.seq >= this.#origin.state.reached);
    const track = { steps: this.steps, resets, pauses: this.#pauses };
    this.#spans = spansOf(track, [this.#origin, this.#latest], this.spec, this.#plant);
    return this.#spans;
  }

  spanIndexAt(time) {
    return firstWhere(this.spans, (span) => span.end > time);
  }

  stopAt(time) {
    return this.stops.find((stop) => stop.since <= time && time < (stop.until ?? Infinity));
  }

  pauseAt(time) {
    return this.#pauses.find(({ since, until }) => since <= time && time < until);
  }

  stepsAfter(seq) {
    return this.steps.slice(firstWhere(this.steps, (step) => step.seq > seq));
  }

  /** The vehicle is on the way `from` one node to `node`; they are the same when it stands. */
  poseAt(time) {
    const { activity, seq, from, node, step, when = time } = this.#doingAt(time);
    const place =
      from === node ? this.#standingAt(node, seq, when) : this.#movingAt(from, node, step, when);
    const charge = this.#chargeAt(when);
    return { vehicle: this, activity, seq, from, node, step, ...place, charge };
  }

  /** The { x, y } of a node, and the `heading` that a body has there after step `seq`. */
  #standingAt(node, seq, time) {
    const plant = this.#plant;
    const place = { x: plant.x[node], y: plant.y[node] };
    if (!this.spec.body) return place;
    const wasPlaced = this.#resets.some((each) => each.reset.seq === seq && each.time <= time);
    const step = this.steps[firstWhere(this.steps, (each) => each.seq >= seq)];
    const { state } = [this.#origin, this.#latest].find((it) => it.state.reached === seq) ?? {};
    const known = step?.seq === seq ? step.heading : state?.heading;
    return { ...place, heading: (wasPlaced ? undefined : known) ?? plant.firstHeading(node) };
  }

  #movingAt(from, node, step, time) {
    const [way, share] = [this.#plant.wayOf(from, node), shareDriven(step, this.#pauses, time)];
    const start = this.#standingAt(from, step.seq - 1, step.depart);
    if (!way?.points.length) {
      return share < 0.5 ? start : { ...start, x: this.#plant.x[node], y: this.#plant.y[node] };
    }
    const speed = Math.min(this.spec.speed ?? this.#plant.site.speed ?? 1, way.lane.maxSpeed);
    return placeInMove(way, share, {
      before: start.heading,
      after: step.heading,
      seconds: way.lane.length / speed,
      turnRate: this.spec.body?.turn_rate,
    });
  }

  #doingAt(time) {
    const stop = this.stopAt(time);
    if (stop) return this.#stoppedAt(stop);
    // The page runs behind, so the move that a stop has already held may still be under way.
    const coming = this.stops.find(({ since, step }) => time < since && isUnderWay(step, time));
    if (coming) return { ...this.#stoppedAt({ ...coming, since: time }), activity: "driving" };
    const span = this.spans[this.spanIndexAt(time)];
    const seq = this.#farthestStep();
    // Steps that are held and not committed are in no forecast.
    const isHeld = span.end === Infinity && this.state.activity === "waiting";
    if (span.seq <= seq) return isHeld ? { ...span, activity: "waiting" } : span;
    const { node: id } = this.steps.find((step) => step.seq === seq) ?? this.#latest.state;
    const node = this.#plant.indexOf(id);
    return { activity: "waiting", seq, from: node, node };
  }

  #stoppedAt({ since, node, step }) {
    const from = this.#plant.indexOf(node);
    const place = isUnderWay(step, since)
      ? { node: this.#plant.indexOf(step.node), seq: step.seq, step }
      : { node: from, seq: this.#latest.state.reached };
    return { activity: "stopped", from, when: since, ...place };
  }

  /** A live vehicle is never shown beyond its orders, nor more than a step beyond its reports. */
  #farthestStep() {
    if (!this.#live) return Infinity;
    const { reached, committed } = this.#latest.state;
    return this.#plant.site.progress === "reports" ? Math.min(committed, reached + 1) : committed;
  }

  #chargeAt(time) {
    const { charge, rate, start } = this.spans[this.spanIndexAt(time)];
    return clamp(charge + rate * Math.max(0, time - start), 0, 1);
  }
}
