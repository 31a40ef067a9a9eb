// What each button does: ask if need be, send events, and say what effect to wait for.

import { randomId } from "./access.js";
import { ask } from "./dialog.js";
import { formatTime } from "./format.js";
import {
  askForJob,
  dueField,
  idField,
  nodeField,
  priorityField,
  requireDue,
  requireNode,
} from "./job-form.js";
import { reasonOf } from "./jobs.js";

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
    askForJob(this.#scene.plant, ends, this.#now, (job) => this.#submit(job));
  }

  repeat(id) {
    const { definition, priority } = this.#scene.jobs.get(id);
    ask({
      title: `Submit ${id} again`,
      text: "A new job with the same stops. Its load must be at the first of them.",
      fields: [dueField(this.#now), priorityField(priority), idField()],
      verb: "Submit",
      act: (values) => {
        const job = JSON.parse(definition, keepingNumbers);
        for (const task of job.tasks) task.earliest = task.latest = undefined;
        job.tasks.at(-1).latest = requireDue(values.due, this.#now());
        this.#submit({ ...job, id: values.id, priority: Number(values.priority), after: [] });
      },
    });
  }

  prioritise(id) {
    ask({
      title: `Priority of ${id}`,
      fields: [{ ...priorityField(this.#scene.jobs.get(id).priority), required: true }],
      verb: "Set priority",
      act: (values) => {
        const [{ definition }, priority] = [this.#scene.jobs.get(id), Number(values.priority)];
        const json = `{"priority":${priority},${definition.slice(1)}`;
        const effect = ({ jobs }) =>
          jobs.get(id)?.priority === priority && `${id} has priority ${priority}.`;
        this.#send(`Changing the priority of ${id}`, "job.updated", json, effect);
      },
    });
  }

  cancel(id) {
    const job = this.#scene.jobs.get(id);
    const effect = (scene) => {
      const now = scene.jobs.get(id);
      if (now?.status === "cancelled") return `${id} is cancelled.`;
      if (now?.status === "failed") return `${id} has ended. Take its load off ${now.vehicle}.`;
      if (now?.status === "done") throw new Error("it was under way, and is done.");
    };
    ask({
      title: `Cancel ${id}?`,
      text: this.#scene.isBound(job)
        ? `The job fails. Take its load off ${job.vehicle}, which then resumes empty.`
        : "No vehicle will do it.",
      verb: "Cancel job",
      danger: true,
      act: () => this.#send(`Cancelling ${id}`, "job.cancelled", { job: id }, effect),
    });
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
    ask({
      title: `Resume ${all}?`,
      text: "They set off at once.",
      verb: "Resume all",
      act: () => this.#send(`Resuming ${all}`, "vehicle.resumed", data, effect),
    });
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
    const begun = this.#scene.openJobs.find(
      (job) => job.vehicle === vehicle && job.status === "started",
    );
    ask({
      title: `Is ${vehicle} off the floor?`,
      text:
        "Other vehicles will drive through the place where it stood. " +
        (begun ? `Its job ${begun.job} fails, and any others` : "Its jobs") +
        " go to other vehicles.",
      verb: "Remove",
      danger: true,
      act: () => this.#send(`Removing ${vehicle}`, "vehicle.removed", { vehicle }, effect),
    });
  }

  place(vehicle) {
    const { plant } = this.#scene;
    ask({
      title: `Where does ${vehicle} stand?`,
      text: "Put it on the node first. It goes on from there at once.",
      fields: [
        nodeField(plant, "node", "Node", { required: true }),
        { name: "charge", label: "Charge, %", type: "number", min: 0, max: 100, hint: "If known" },
      ],
      verb: "Place",
      act: (values) => {
        const node = requireNode(plant, values.node);
        const charge = values.charge ? values.charge / 100 : undefined;
        const before = JSON.stringify(this.#scene.vehicles.get(vehicle).lastReset);
        const effect = ({ vehicles }) => {
          const last = vehicles.get(vehicle).lastReset;
          const isNew = JSON.stringify(last) !== before && last?.reset.node !== undefined;
          return isNew && `${vehicle} goes on from ${last.reset.node}.`;
        };
        this.#send(`Placing ${vehicle}`, "vehicle.placed", { vehicle, node, charge }, effect);
      },
    });
  }

  close([from = "", to = ""]) {
    const { plant } = this.#scene;
    const hint = "Also take back the orders to enter it that vehicles already have";
    ask({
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
        const ends = [values.from, values.to].map((typed) => requireNode(plant, typed));
        if (!plant.laneBetween(ends)) throw new Error(`No lane joins ${ends.join(" and ")}.`);
        const data = { ...values, from: ends[0], to: ends[1], reason: values.reason || undefined };
        const effect = (scene) => scene.isClosed(ends) && `${ends.join(" – ")} is closed.`;
        this.#send(`Closing ${ends.join(" – ")}`, "lane.closed", data, effect);
      },
    });
  }

  open(ends) {
    const effect = (scene) => !scene.isClosed(ends) && `${ends.join(" – ")} is open.`;
    this.#send(
      `Opening ${ends.join(" – ")}`,
      "lane.opened",
      { from: ends[0], to: ends[1] },
      effect,
    );
  }

  #submit(job) {
    if (this.#scene.jobs.has(job.id)) throw new Error(`There is a job “${job.id}” already.`);
    this.#send(`Submitting ${job.id}`, "job.submitted", job, ({ jobs }) => {
      const now = jobs.get(job.id);
      if (now?.status === "rejected") throw new Error(reasonOf(now));
      if (now?.eta === undefined) return now && `${job.id} waits: ${reasonOf(now)}`;
      const eta = formatTime(now.eta) + (now.late ? ", late" : "");
      return `${job.id} goes to ${now.vehicle}, ETA ${eta}.`;
    });
  }

  /** Sends one event of `type`, or one for each item if `data` is a list. A string is JSON. */
  #send(label, type, data, effect) {
    const events = [data].flat().map((each) => ({
      id: `view-${randomId(12)}`,
      type,
      json: typeof each === "string" ? each : JSON.stringify(each),
    }));
    this.#post(label, events, effect);
  }
}

const isNotStopped = (vehicle) => vehicle.state.activity !== "stopped";

/** An effect that shows once the vehicle passes `test`. */
const whenVehicle = (id, test, words) => (scene) =>
  test(scene.vehicles.get(id)) && `${id} ${words}.`;

/** A JSON reviver that keeps numbers as written: a task's action may hold one beyond 2^53. */
const keepingNumbers = (key, value, context) =>
  typeof value === "number" && JSON.rawJSON ? JSON.rawJSON(context.source) : value;
