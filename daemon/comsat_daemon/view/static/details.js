// All that is known of the selected vehicle or job.

import { byId, setFacts, setText } from "./dom.js";
import { formatShare, formatTime } from "./format.js";
import { reasonOf, slackOf, statusOf } from "./jobs.js";

const LISTED_TASKS = 4;

export function describePose({ activity, from, node, step }, plant) {
  if (activity === "removed") return "off the floor";
  const [source, target] = [plant.nodes[from].id, plant.nodes[node].id];
  if (from !== node) return `${activity} from ${source} to ${target}`;
  if (activity === "serving") return `serving ${step.job} ${step.task} at ${target}`;
  return `${activity} at ${target}`;
}

/** A node's id and names, with all that sets it apart. */
export function describeNode(node, plant) {
  const { id, names = [], eligible } = plant.nodes[node];
  const zones = plant.zones.filter((zone) => zone.nodes.includes(node));
  const only = eligible?.length ? `only for ${eligible.join(", ")}` : undefined;
  const facts = [id, ...names, plant.roleOf(node), only, ...zones.map(({ id }) => `zone ${id}`)];
  return facts.filter(Boolean).join(" · ");
}

export function drawDetails(scene, time) {
  const job = scene.jobs.get(scene.selection.job);
  const vehicle = scene.selectedVehicle;
  byId("details").hidden = !job && !vehicle;
  if (job) show(`Job ${job.job}`, jobFacts(job, vehicle));
  else if (vehicle) show(`Vehicle ${vehicle.id}`, vehicleFacts(vehicle.poseAt(time), scene));
}

function show(title, facts) {
  setText(byId("details-title"), title);
  setFacts(byId("details-facts"), facts);
}

function jobFacts(job, vehicle) {
  const tasks = vehicle?.steps.filter((step) => step.job === job.job) ?? [];
  return [
    ["Status", statusOf(job)],
    ["Reason", reasonOf(job), "bad"],
    ["Vehicle", job.vehicle],
    ["Slack", slackOf(job)],
    ["Tasks", tasks.map((step) => `${timeOf(step)}  ${step.task} at ${step.node}`).join("\n")],
  ];
}

function vehicleFacts(pose, scene) {
  const { spec, committed, offDuty, stopReason } = pose.vehicle;
  const ahead = pose.vehicle.stepsAfter(pose.seq - (pose.from === pose.node ? 0 : 1));
  const tasks = ahead.filter((step) => step.job !== undefined).slice(0, LISTED_TASKS);
  const lines = tasks.map((step) => `${timeOf(step)}  ${step.job} ${step.task} at ${step.node}`);
  return [
    ["Now", describePose(pose, scene.plant), pose.activity === "stopped" ? "bad" : ""],
    ["Reason", stopReason, "bad"],
    ["Duty", offDuty ? "off duty: takes no new job" : undefined],
    ["Carrying", pose.load],
    ["Charge", `${formatShare(pose.charge)}, ${Math.round(pose.charge * spec.range)} m of range`],
    ["Type", spec.type],
    ["Speed", `${spec.speed ?? scene.plant.site.speed ?? 1} m/s`],
    ["Depot", spec.depot],
    ["Step", scene.live ? `${pose.seq}, committed up to ${committed}` : String(pose.seq)],
    ["Next", lines.join("\n")],
  ];
}

const timeOf = (step) => (step.held ? "held" : formatTime(step.arrive));
