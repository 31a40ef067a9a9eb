// Draws where vehicles are going, and where they cannot.

import { pointAlong } from "./courses.js";
import { formatTime, shortener } from "./format.js";
import { isAfar, laneWidth, traceLine } from "./map-floor.js";
import { colour, font } from "./surface.js";

// Whole plans would cover every lane, so only the selected vehicle shows all of its own.
const PLANNED_SECONDS = 90;
const MOST_TASK_PINS = 12;

export function drawRoutes(pen, camera, scene, poses, time) {
  const selected = poses.find((pose) => pose.vehicle === scene.selectedVehicle);
  const width = laneWidth(camera);
  const thin = Math.max(1.5, 0.4 * width);
  const thick = Math.max(2.5, 0.75 * width);
  const trace = (pose, steps, style, lineWidth) => {
    Object.assign(pen, { strokeStyle: colour(style), lineWidth });
    strokeRoute(pen, camera, pose, steps);
  };
  const reach = PLANNED_SECONDS * camera.plant.topSpeed * camera.scale;
  const mayShow = ({ x, y }) => {
    const [left, top] = [camera.left(x), camera.top(y)];
    return camera.sees(left - reach, top - reach, left + reach, top + reach);
  };
  const shown = isAfar(camera) ? [] : poses.filter(mayShow);
  const ahead = shown.map((pose) => [pose, pose.vehicle.stepsAfter(pose.seq)]);
  pen.globalAlpha = selected ? 0.35 : 1;
  for (const [pose, steps] of ahead) trace(pose, nextLeg(steps, time), "planned", thin);
  for (const [pose, steps] of ahead) {
    if (scene.live) trace(pose, committedOf(pose, steps), "committed", thick);
  }
  pen.globalAlpha = 1;
  if (selected) {
    const steps = selectedSteps(selected, scene.selection.job);
    pen.setLineDash([5, 4]);
    trace(selected, steps, "driving", Math.max(2, thin));
    pen.setLineDash([]);
    if (scene.live) trace(selected, committedOf(selected, steps), "driving", thick + 1.5);
  }
  if (scene.selection.lane) outlineLane(pen, camera, scene.selection.lane);
}

/** Pins the tasks of the selected job, or the next ones of the selected vehicle. */
export function drawTasks(pen, camera, scene, pose, space) {
  const { job } = scene.selection;
  const steps = job === undefined ? pose.vehicle.stepsAfter(pose.seq) : pose.vehicle.steps;
  const tasks = steps.filter((step) => step.job !== undefined && step.job === (job ?? step.job));
  Object.assign(pen, { font: font(11, 600), strokeStyle: colour("serving"), lineWidth: 2.5 });
  const pinned = tasks.slice(0, MOST_TASK_PINS);
  const shorten = shortener(
    pinned.flatMap((step) => [step.job, step.task]),
    16,
  );
  for (const step of pinned) {
    const [x, y] = camera.pixelOf(camera.plant.indexOf(step.node));
    pen.beginPath();
    pen.arc(x, y, 6, 0, 2 * Math.PI);
    pen.stroke();
    const when = step.held ? "held" : formatTime(step.arrive);
    const label = `${shorten(step.job)} ${shorten(step.task)} · ${when}`;
    const width = pen.measureText(label).width + 10;
    const left = x + 10 + width < camera.width ? x + 10 : x - 10 - width;
    const top = [y + 4, y - 22].find((each) => space.claim(left, each, width, 18));
    if (top === undefined) continue;
    pen.fillStyle = colour("serving");
    pen.beginPath();
    pen.roundRect(left, top, width, 18, 4);
    pen.fill();
    pen.fillStyle = colour("panel");
    pen.fillText(label, left + 5, top + 9.5);
  }
}

const committedOf = (pose, steps) => steps.filter((step) => step.seq <= pose.vehicle.committed);

function nextLeg(steps, time) {
  const last = steps.findIndex(
    (step, index) => step.job !== undefined || !(steps[index + 1]?.depart < time + PLANNED_SECONDS),
  );
  return steps[0]?.depart < time + PLANNED_SECONDS ? steps.slice(0, last + 1) : [];
}

function selectedSteps(pose, job) {
  const steps = pose.vehicle.stepsAfter(pose.seq);
  return job === undefined ? steps : steps.slice(0, steps.findLastIndex((s) => s.job === job) + 1);
}

function strokeRoute(pen, camera, pose, steps) {
  if (!steps.length && pose.from === pose.node) return;
  const { plant } = camera;
  const nodes = [pose.node, ...steps.map((step) => plant.indexOf(step.node))];
  // From the far end, so that dashes stand still while the vehicle moves.
  pen.beginPath();
  for (let index = nodes.length - 1; index > 0; index--) {
    const { points = [] } = plant.wayOf(nodes[index - 1], nodes[index]) ?? {};
    traceLine(pen, camera, points.toReversed());
  }
  const { points = [] } = plant.wayOf(pose.from, pose.node) ?? {};
  if (points.length) {
    traceLine(pen, camera, [...points.slice(pose.piece + 1).toReversed(), [pose.x, pose.y]]);
  }
  pen.stroke();
}

function outlineLane(pen, camera, ends) {
  pen.save();
  Object.assign(pen, { strokeStyle: colour("driving"), globalAlpha: 0.3, lineCap: "round" });
  pen.lineWidth = laneWidth(camera) + 12;
  pen.beginPath();
  traceLine(pen, camera, camera.plant.laneBetween(ends).points);
  pen.stroke();
  pen.restore();
}

export function drawClosure(pen, camera, ends) {
  const { from, to, points } = camera.plant.laneBetween(ends);
  Object.assign(pen, { strokeStyle: colour("stopped"), lineWidth: Math.max(3, laneWidth(camera)) });
  pen.beginPath();
  traceLine(pen, camera, points);
  pen.stroke();
  if (points.length) drawBarrier(pen, pointAlong(camera.pixelsOf(points), 0.5));
  else for (const [x, y] of [from, to].map((it) => camera.pixelOf(it))) drawBarrier(pen, { x, y });
}

function drawBarrier(pen, { x, y }) {
  Object.assign(pen, {
    fillStyle: colour("stopped"),
    strokeStyle: colour("panel"),
    lineWidth: 1.5,
  });
  pen.beginPath();
  pen.arc(x, y, 7.5, 0, 2 * Math.PI);
  pen.fill();
  pen.stroke();
  pen.fillStyle = colour("panel");
  pen.fillRect(x - 4.5, y - 1.25, 9, 2.5);
}
