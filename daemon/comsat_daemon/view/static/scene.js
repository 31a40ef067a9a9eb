// The page's copy of what the server knows of a site (see frames.py). It holds no more than that.

import { Vehicle } from "./vehicle.js";

const byName = new Intl.Collator("en", { numeric: true }).compare;

export const OPEN = ["started", "scheduled", "pending"];
const HOLDS = ["vehicle_stopped", "lane_closed"];

/** A job's status with its tasks. `due` is the deadline of the last task that has one. */
function jobOf({ time, state, definition, priority }) {
  const tasks = definition ? JSON.parse(definition).tasks : [];
  const due = tasks.findLast((task) => task.latest !== undefined)?.latest;
  const isOpen = OPEN.includes(state.status);
  const isHeld = isOpen && state.eta === undefined && HOLDS.includes(state.reason);
  return { ...state, time, definition, priority, tasks, due, isOpen, isHeld };
}

export class Scene {
  /** Rises with every change, so that each part of the page knows when to draw again. */
  version = 0;
  /** { vehicle }, { job } or { node } by id, or { lane } by the ids of its ends. */
  selection = {};
  troubles = [];

  constructor(plant, live) {
    this.plant = plant;
    this.live = live;
    this.#forget();
  }

  apply(frame) {
    if (frame.complete) this.#forget();
    for (const change of frame.tracks) this.vehicles.get(change.vehicle).revise(change);
    const { origin, latest } = frame;
    for (const state of origin?.fleet.vehicles ?? []) {
      this.vehicles.get(state.id).startFrom(origin.time, state);
    }
    for (const state of latest.fleet.vehicles) {
      this.vehicles.get(state.id).observe(latest.time, state);
    }
    for (const [id, news] of frame.jobs) {
      if (news) this.jobs.set(id, jobOf(news));
      else this.jobs.delete(id);
    }
    this.openJobs = [...this.jobs.values()].filter((job) => job.isOpen);
    this.closedLanes = latest.fleet.closed_lanes;
    this.endings = frame.endings;
    this.solves = frame.solves ?? this.solves;
    this.refusals = frame.refusals ?? this.refusals;
    this.version++;
  }

  select(selection) {
    this.selection = selection;
    this.version++;
  }

  /** The selected vehicle, or that of the selected job. */
  get selectedVehicle() {
    const { vehicle, job } = this.selection;
    return this.vehicles.get(vehicle ?? this.jobs.get(job)?.vehicle);
  }

  isClosed([a, b]) {
    return this.closedLanes.some((ends) => ends.includes(a) && ends.includes(b));
  }

  /** Whether a task of the job is committed, so that the job can no longer be changed. */
  isBound({ job, status, vehicle: id }) {
    const vehicle = this.vehicles.get(id);
    const isOrdered = (step) => step.job === job && step.seq <= vehicle.committed;
    return status === "started" || Boolean(vehicle?.steps.some(isOrdered));
  }

  #forget() {
    const specs = this.plant.site.vehicles.toSorted((a, b) => byName(a.id, b.id));
    this.vehicles = new Map(
      specs.map((spec) => [spec.id, new Vehicle(spec, this.plant, this.live)]),
    );
    this.jobs = new Map();
    this.openJobs = [];
    this.solves = [];
    this.refusals = [];
  }
}
