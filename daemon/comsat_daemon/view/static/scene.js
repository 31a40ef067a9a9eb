// The page's copy of what the server knows of a site (see frames.py). It holds no more than that.

import { Vehicle } from "./vehicle.js";

const byName = new Intl.Collator("en", { numeric: true }).compare;

export const OPEN = ["started", "scheduled", "pending"];
const HOLDS = ["vehicle_stopped", "lane_closed", "vehicle_removed", "no_vehicle"];

/** A job's status with its tasks. `dueTask` is the last one that has a deadline. */
function jobOf({ time, state, definition, priority = 0, copy, has_copy: hasCopy }) {
  const { tasks = [], after = [] } = JSON.parse(definition ?? "{}");
  const dueTask = tasks.findLast((task) => task.latest !== undefined);
  const isOpen = OPEN.includes(state.status);
  return { ...state, time, definition, priority, copy, hasCopy, tasks, after, dueTask, isOpen };
}

/** Marks the jobs that have no ETA until a trouble ends, as blame.py does. */
function markHeld(openJobs) {
  const followers = new Map();
  for (const job of openJobs) {
    const isFlat = job.reason === "out_of_range" && job.vehicle !== undefined;
    job.isHeld = job.eta === undefined && (isFlat || HOLDS.includes(job.reason));
    for (const earlier of job.reason === "dependency" ? job.after : [])
      followers.get(earlier)?.push(job) ?? followers.set(earlier, [job]);
  }
  const held = new Set(openJobs.filter((job) => job.isHeld));
  for (const job of held) {
    job.isHeld = true;
    for (const follower of followers.get(job.job) ?? []) held.add(follower);
  }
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
    markHeld(this.openJobs);
    const carried = this.openJobs.filter((job) => job.status === "started" && job.tasks.length > 1);
    const loads = Map.groupBy(carried, (job) => job.vehicle);
    for (const vehicle of this.vehicles.values()) vehicle.loads = loads.get(vehicle.id) ?? [];
    this.closedLanes = latest.fleet.closed_lanes;
    this.stillCrossing = latest.fleet.still_crossing ?? [];
    this.endings = frame.endings;
    this.solves = frame.solves ?? this.solves;
    this.refusals = frame.refusals ?? this.refusals;
    this.taken = frame.taken ?? this.taken;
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

  /** When the task starts that a job's due time is for; the last task if it has none. */
  etaOf({ job, vehicle, eta, slack, tasks, dueTask }) {
    if (eta === undefined || !dueTask || dueTask === tasks.at(-1)) return eta;
    const isDue = (step) => step.job === job && step.task === dueTask.id;
    const hasOneDeadline = tasks.every((task) => task === dueTask || task.latest === undefined);
    const fromSlack = hasOneDeadline && slack !== undefined ? dueTask.latest - slack : undefined;
    return this.vehicles.get(vehicle)?.steps.findLast(isDue)?.arrive ?? fromSlack;
  }

  isClosed(lane) {
    const [a, b] = lane.map((end) => this.plant.spellingsOf(end)[0]);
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
    this.taken = [];
  }
}
