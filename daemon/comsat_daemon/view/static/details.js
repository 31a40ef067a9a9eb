// All that is known of the selected vehicle, job, lane or node, and its buttons.

import { jobButtons, laneButtons, nodeButtons, vehicleButtons } from "./buttons.js";
import { describeDevice, deviceStates } from "./devices.js";
import { byId, link, setChildren, setFacts, setText } from "./dom.js";
import { formatCount, formatMoment, formatShare, formatTime } from "./format.js";
import { reasonOf, slackOf, statusOf } from "./jobs.js";
import { whyWaiting } from "./waits.js";

const LISTED_TASKS = 4;

/** What a vehicle does at a time, for its pose or span then. */
export function describePose(pose, vehicle, time, scene) {
  const { activity, from, node, step } = pose;
  if (activity === "removed") return "off the floor";
  const [source, target] = [from, node].map((it) => scene.plant.nameOf(scene.plant.nodes[it].id));
  if (activity === "driving") {
    return `${gaitOf(scene.plant.wayOf(from, node), vehicle)} from ${source} to ${target}`;
  }
  if (activity === "serving") return `serving ${step.job} ${step.task} at ${target}`;
  const place = from === node ? `at ${target}` : `between ${source} and ${target}`;
  const why = activity === "waiting" ? whyWaiting(pose, vehicle, time, scene) : "";
  return `${activity} ${place}${why}`;
}

function gaitOf(way, { spec }) {
  if (way?.points.length === 0) return "riding";
  return way?.inReverse && spec.body ? "reversing" : "driving";
}

/** A node's names and id, with all that sets it apart. */
export function describeNode(node, plant) {
  const { id, names = [], eligible, map } = plant.nodes[node];
  const floor = plant.floors.size > 1 && map && `on ${map}`;
  const zones = plant.zones.filter((zone) => zone.nodes.includes(node));
  const only = eligible?.length ? `only for ${eligible.join(", ")}` : undefined;
  const facts = [...names, id, floor, plant.roleOf(node), only];
  facts.push(...zones.map((zone) => `${zone.device ?? "zone"} ${zone.id}`));
  return facts.filter(Boolean).join(" · ");
}

export function drawDetails(scene, time) {
  const [title, facts, buttons] = contentOf(scene, time) ?? [];
  byId("details").hidden = !title;
  if (!title) return;
  setText(byId("details-title"), title);
  setFacts(byId("details-facts"), facts);
  setChildren(byId("details-actions"), buttons);
}

function contentOf(scene, time) {
  const { plant, selection, selectedVehicle: vehicle } = scene;
  const [job, { lane, node }] = [scene.jobs.get(selection.job), selection];
  if (job) return [`Job ${job.job}`, jobFacts(job, scene, time), jobButtons(job, scene)];
  if (vehicle) {
    const facts = vehicleFacts(vehicle.poseAt(time), scene, time);
    return [`Vehicle ${vehicle.id}`, facts, vehicleButtons(vehicle)];
  }
  if (lane) {
    const closed = scene.isClosed(lane);
    const road = plant.laneBetween(lane);
    const facts = [...laneFacts(road, closed), ...deviceFacts(road.from, road.to, scene, time)];
    return [`Lane ${plant.nameOfLane(lane)}`, facts, laneButtons(lane, closed)];
  }
  if (node === undefined) return undefined;
  const index = plant.indexOf(node);
  const facts = [["Is", describeNode(index, plant)], ...deviceFacts(index, index, scene, time)];
  return [`Node ${plant.nameOf(node)}`, facts, nodeButtons(node)];
}

function deviceFacts(from, to, scene, time) {
  const zones = scene.plant.devicesOn(from, to);
  if (!zones.length) return [];
  const poses = [...scene.vehicles.values()].map((vehicle) => vehicle.poseAt(time));
  const states = deviceStates(scene, poses, time);
  return zones.map((zone) => {
    const state = states.get(zone);
    return ["Device", describeDevice(zone, state), state.fault ? "bad" : ""];
  });
}

function jobFacts(job, scene, time) {
  const steps = scene.selectedVehicle?.steps.filter((step) => step.job === job.job) ?? [];
  const lines = job.tasks.map(({ id, node, latest }) => {
    const step = steps.find((each) => each.task === id);
    const due = latest === undefined ? "" : `, due ${formatMoment(latest, time)}`;
    return `${step ? `${timeOf(step)}  ` : ""}${id} at ${scene.plant.nameOf(node)}${due}`;
  });
  const isFixed = scene.live && job.isOpen && scene.isBound(job);
  return [
    ["Status", statusOf(job) + (isFixed ? "; its vehicle has the orders" : "")],
    ["Reason", reasonOf(job, scene.plant), "bad"],
    ["Again as", job.hasCopy && link(job.copy, { job: job.copy })],
    ["Warning", job.warnings?.join("\n"), "bad"],
    ["Vehicle", job.vehicle && link(job.vehicle, { vehicle: job.vehicle })],
    ["Priority", job.priority && String(job.priority)],
    ["Slack", slackOf(job)],
    ["Tasks", lines.join("\n")],
  ];
}

function vehicleFacts(pose, scene, time) {
  const { vehicle } = pose;
  const { spec, committed, offDuty, stopReason, loads } = vehicle;
  const ahead = pose.vehicle.stepsAfter(pose.seq - (pose.from === pose.node ? 0 : 1));
  const tasks = ahead.filter((step) => step.job !== undefined).slice(0, LISTED_TASKS);
  const lines = tasks.map(
    (step) => `${timeOf(step)}  ${step.job} ${step.task} at ${scene.plant.nameOf(step.node)}`,
  );
  const range = formatCount(Math.round(pose.charge * spec.range));
  const speed = `${spec.speed ?? scene.plant.site.speed ?? 1} m/s`;
  return [
    ["Now", describePose(pose, vehicle, time, scene), pose.activity === "stopped" ? "bad" : ""],
    ["Reason", stopReason, "bad"],
    ["Duty", offDuty ? "off duty: takes no new job" : undefined],
    ...loads.map(({ job }) => ["Carrying", link(job, { job })]),
    ["Charge", `${formatShare(pose.charge)}, ${range} m of range`],
    ["Type", [spec.type, speed].filter(Boolean).join(", ")],
    ["Depot", spec.depot && scene.plant.nameOf(spec.depot)],
    ["Step", scene.live ? `${pose.seq}, committed up to ${committed}` : String(pose.seq)],
    ["Next", lines.join("\n")],
  ];
}

function laneFacts({ length, wide, oneWay, restricted }, closed) {
  const traits = [oneWay && "one-way", wide && "wide enough to pass", restricted && "restricted"];
  return [
    ["Now", closed ? "closed" : "open", closed ? "bad" : ""],
    ["Is", [`${Number(length.toFixed(1))} m long`, ...traits].filter(Boolean).join(", ")],
  ];
}

const timeOf = (step) => (step.held ? "held" : formatTime(step.arrive));
