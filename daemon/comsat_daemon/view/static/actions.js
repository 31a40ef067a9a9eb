// What each button does: ask if need be, send events, and say what effect to wait for.

import { randomId } from "./access.js";
import { ask } from "./dialog.js";
import { formatTime } from "./format.js";
import { copyForm, newJobForm, nodeField, priorityField, requireNode } from "./job-form.js";
import { reasonOf } from "./jobs.js";
import { isLive } from "./status.js";

/** Each public method is the `action` of a button in buttons.js, and takes its `target`. */
export class Actions {
  #scene;
  #now;
  #post;

  /** `post(label, events, effect)` sends events; see `Receipts.follow` for `effect`. */
  constructor(scene, now, post) {
    [this.#scene, this.#now, this.#post] = [scene, now, post];
  }

  submit(ends) {
    this.#ask(newJobForm(this.#scene.plant, ends, this.#now, (job) => this.#submit(job)));
  }

  repeat(id) {
    const form = copyForm(this.#scene.jobs.get(id), this.#scene, this.#now, (job) =>
      this.#submit(job),
    );
    this.#ask(form, () => {
      const job = this.#scene.jobs.get(id);
      // Its own copy is there too, if that was rejected.
      const isTaken = job?.hasCopy && this.#scene.jobs.get(job.copy)?.status !== "rejected";
      return isTaken ? `${id} has been submitted again, as ${job.copy}` : `${id} is ${job?.status}`;
    });
  }

  prioritise(id) {
    const form = {
      title: `Priority of ${id}`,
      fields: [{ ...priorityField(this.#scene.jobs.get(id).priority), required: true }],
      verb: "Set priority",
      act: (values) => {
        const [{ definition }, priority] = [this.#scene.jobs.get(id), Number(values.priority)];
        const json = `{"priority":${priority},${definition.slice(1)}`;
        const effect = ({ jobs }) =>
          jobs.get(id)?.priority === priority && `${id} has priority ${priority}.`;
        return this.#send(`Changing the priority of ${id}`, "job.updated", json, effect);
      },
    };
    this.#ask(form, () => this.#stateOfJob(id));
  }

  cancel(id) {
    const job = this.#scene.jobs.get(id);
    const effect = (scene) => {
      const now = scene.jobs.get(id);
      if (now?.status === "cancelled") return `${id} is cancelled.`;
      if (now?.status === "failed") return `${id} has ended. Take its load off ${now.vehicle}.`;
      if (now?.status === "done") throw new Error("it was under way, and is done.");
    };
    const form = {
      title: `Cancel ${id}?`,
      text: this.#scene.isBound(job)
        ? `The job fails. Take its load off ${job.vehicle}, which then resumes empty.`
        : "No vehicle will do it.",
      verb: "Cancel job",
      danger: true,
      act: () => this.#send(`Cancelling ${id}`, "job.cancelled", { job: id }, effect),
    };
    this.#ask(form, () => this.#stateOfJob(id));
  }

  stop(vehicle) {
    const effect = whenVehicle(vehicle, (it) => it.state.activity === "stopped", "is stopped");
    const data = { vehicle, reason: "an operator asked for it" };
    this.#send(`Stopping ${vehicle}`, "vehicle.stopped", data, effect);
  }

  resume(vehicle) {
    const effect = whenVehicle(vehicle, isNotStopped, "goes on");
    this.#send(`Resuming ${vehicle}`, "vehicle.resumed", { vehicle }, effect);
  }

  resumeAll(ids) {
    const [all, data] = [`${ids.length} vehicles`, ids.map((vehicle) => ({ vehicle }))];
    const effect = ({ vehicles }) =>
      ids.every((id) => isNotStopped(vehicles.get(id))) && `${all} go on.`;
    const form = {
      title: `Resume ${all}?`,
      text: "They set off at once.",
      verb: "Resume all",
      act: () => this.#send(`Resuming ${all}`, "vehicle.resumed", data, effect),
    };
    this.#ask(form, () => ids.map((id) => this.#stateOfVehicle(id)));
  }

  offDuty(vehicle) {
    const effect = whenVehicle(vehicle, (it) => it.offDuty, "takes no new job");
    this.#send(`Taking ${vehicle} off duty`, "vehicle.off_duty", { vehicle }, effect);
  }

  onDuty(vehicle) {
    const effect = whenVehicle(vehicle, (it) => !it.offDuty, "takes jobs again");
    this.#send(`Putting ${vehicle} on duty`, "vehicle.on_duty", { vehicle }, effect);
  }

  remove(vehicle) {
    const effect = whenVehicle(vehicle, (it) => it.state.activity === "removed", "is removed");
    const begun = this.#scene.openJobs
      .filter((job) => job.vehicle === vehicle && job.status === "started")
      .map(({ job }) => job);
    const form = {
      title: `Is ${vehicle} off the floor?`,
      text:
        "Other vehicles will drive through the place where it stood. " +
        (begun.length ? `Its job ${begun.join(", ")} fails, and any others` : "Its jobs") +
        " go to other vehicles.",
      verb: "Remove",
      danger: true,
      act: () => this.#send(`Removing ${vehicle}`, "vehicle.removed", { vehicle }, effect),
    };
    this.#ask(form, () => this.#stateOfVehicle(vehicle));
  }

  place(vehicle) {
    const { plant } = this.#scene;
    const form = {
      title: `Where does ${vehicle} stand?`,
      text: "Put it on the node first. It goes on from there at once.",
      fields: [
        nodeField(plant, "node", "Node", { required: true }),
        { name: "charge", label: "Charge, %", type: "number", min: 0, max: 100, hint: "If known" },
      ],
      verb: "Place",
      act: (values, acceptFacts) => {
        const node = requireNode(plant, values.node);
        const charge = values.charge ? values.charge / 100 : undefined;
        const before = JSON.stringify(this.#scene.vehicles.get(vehicle).lastReset);
        const effect = ({ vehicles }) => {
          const last = vehicles.get(vehicle).lastReset;
          const isNew = JSON.stringify(last) !== before && last?.reset.node !== undefined;
          return isNew && `${vehicle} goes on from ${plant.nameOf(last.reset.node)}.`;
        };
        const data = { vehicle, node, charge };
        // A placing that is refused stops its vehicle.
        return this.#send(`Placing ${vehicle}`, "vehicle.placed", data, effect).finally(
          acceptFacts,
        );
      },
    };
    this.#ask(form, () => this.#stateOfVehicle(vehicle));
  }

  close([from = "", to = ""]) {
    const { plant } = this.#scene;
    const hint = "Also take back the orders to enter it that vehicles already have";
    this.#ask({
      title: "Close a lane",
      text: "No new move is ordered along it, in either direction.",
      fields: [
        nodeField(plant, "from", "Between", { value: from, required: true }),
        nodeField(plant, "to", "And", { value: to, required: true }),
        { name: "reason", label: "Why", maxLength: 100, hint: "For the banner" },
        { name: "at_once", label: "At once", type: "checkbox", hint },
      ],
      verb: "Close lane",
      danger: true,
      act: (values) => {
        const typed = [values.from, values.to].map((each) => requireNode(plant, each));
        const ends = typed.map((end) => plant.spellingsOf(end)[0]);
        const lane = plant.nameOfLane(ends);
        if (!plant.laneBetween(ends)) throw new Error(`No lane joins ${typed.join(" and ")}.`);
        const data = { ...values, from: ends[0], to: ends[1], reason: values.reason || undefined };
        // The banner names each vehicle that may still drive along it.
        const isClear = ({ stillCrossing }) =>
          !stillCrossing.some(([u, v]) => ends.includes(u) && ends.includes(v));
        const effect = (scene) => scene.isClosed(ends) && isClear(scene) && `${lane} is closed.`;
        return this.#send(`Closing ${lane}`, "lane.closed", data, effect);
      },
    });
  }

  open([from, to]) {
    const lane = this.#scene.plant.nameOfLane([from, to]);
    const effect = (scene) => !scene.isClosed([from, to]) && `${lane} is open.`;
    this.#send(`Opening ${lane}`, "lane.opened", { from, to }, effect);
  }

  /**
   * Opens a form. `facts()` gives, as a sentence or several, what its question rests on. Once that
   * has changed the form acts no more, since the operator has answered another question.
   * `act` gets a function to call if it has changed the facts itself.
   */
  #ask(form, facts = () => []) {
    let [before, news] = [[facts()].flat(), undefined];
    const objection = () => {
      news ??= [facts()].flat().find((fact, index) => fact !== before[index]);
      if (news) return `Meanwhile, ${news}. Go back and look again.`;
      return isLive() ? undefined : "The page is not live. Wait until it is.";
    };
    const act = (values) => form.act(values, () => (before = [facts()].flat()));
    ask({ ...form, act, objection });
  }

  #stateOfVehicle(id) {
    const { state, lastReset } = this.#scene.vehicles.get(id);
    if (state.activity === "removed") return `${id} has been removed`;
    if (state.activity === "stopped") return `${id} has stopped (${state.reason ?? "no reason"})`;
    return `${id} has gone on${lastReset ? `, last placed at ${formatTime(lastReset.time)}` : ""}`;
  }

  #stateOfJob(id) {
    const job = this.#scene.jobs.get(id);
    if (!job?.isOpen) return `${id} has ended`;
    if (!this.#scene.isBound(job)) return `${id} has been taken back from its vehicle`;
    const { activity } = this.#scene.vehicles.get(job.vehicle).state;
    return `${job.vehicle} ${activity === "stopped" ? "has stopped" : "is on its way"} with ${id}`;
  }

  #submit(job) {
    const { jobs, plant } = this.#scene;
    // The name of a job that was rejected is free, so that its form can be put right.
    if (jobs.has(job.id) && jobs.get(job.id).status !== "rejected")
      throw new Error(`There is a job “${job.id}” already.`);
    return this.#send(`Submitting ${job.id}`, "job.submitted", job, (scene) => {
      const now = scene.jobs.get(job.id);
      if (now?.status === "rejected") throw new Error(now.detail ?? reasonOf(now, plant));
      const eta = now && scene.etaOf(now);
      if (eta === undefined) return now && `${job.id} waits: ${reasonOf(now, plant)}`;
      return `${job.id} goes to ${now.vehicle}, ETA ${formatTime(eta)}${now.late ? ", late" : ""}.`;
    });
  }

  /** Sends one event of `type`, or one for each item if `data` is a list. A string is JSON. */
  #send(label, type, data, effect) {
    const events = [data].flat().map((each) => ({
      id: `view-${randomId(12)}`,
      type,
      json: typeof each === "string" ? each : JSON.stringify(each),
    }));
    return this.#post(label, events, effect);
  }
}

const isNotStopped = (vehicle) => vehicle.state.activity !== "stopped";

/** An effect that shows once the vehicle passes `test`. */
const whenVehicle = (id, test, words) => (scene) =>
  test(scene.vehicles.get(id)) && `${id} ${words}.`;
