// The page's copy of what the server knows of a site (see frames.py). It holds no more than that.

import { Vehicle } from "./vehicle.js";

const byName = new Intl.Collator("en", { numeric: true }).compare;

export class Scene {
  /** Rises with every change, so that each part of the page knows when to draw again. */
  version = 0;
  /** { vehicle } or { job }, by id. */
  selection = {};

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
      if (news) this.jobs.set(id, { ...news.state, time: news.time });
      else this.jobs.delete(id);
    }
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

  #forget() {
    const specs = this.plant.site.vehicles.toSorted((a, b) => byName(a.id, b.id));
    this.vehicles = new Map(
      specs.map((spec) => [spec.id, new Vehicle(spec, this.plant, this.live)]),
    );
    this.jobs = new Map();
    this.solves = [];
    this.refusals = [];
  }
}
