// Draws the timeline. `axis` is { start, end, left, width }: a stretch of time and its pixels.

import { YEAR, formatShare, formatTime, zoneOffset } from "./format.js";
import { clamp } from "./numbers.js";
import { colour, font } from "./surface.js";

export const AXIS_HEIGHT = 20;

const TICK_SECONDS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 86400];
const TICK_PIXELS = 84;
const BATTERY_WIDTH = 24;
const CHARGE_WIDTH = BATTERY_WIDTH + 46;
export const LOW_CHARGE = 0.2;
const PLANNED_ALPHA = 0.5;
// What a vehicle does most is drawn slimmer, so that the rest stands out.
const INSETS = { idle: 0.45, removed: 0.35, driving: 0.25 };

const leftOf = (axis, time) =>
  axis.left + axis.width * clamp((time - axis.start) / (axis.end - axis.start), 0, 1);

export function gutterFor(pen, { vehicles, plant }) {
  pen.font = font(11, 600);
  const widths = [...vehicles.keys()].map((id) => pen.measureText(plant.shorten(id)).width);
  return Math.ceil(Math.max(0, ...widths)) + CHARGE_WIDTH + 36;
}

export function drawAxis(pen, axis, height) {
  const least = ((axis.end - axis.start) * TICK_PIXELS) / axis.width;
  const tick = TICK_SECONDS.find((each) => each >= least) ?? 86400 * Math.ceil(least / 86400);
  const offset = zoneOffset(axis.start);
  const first = Math.ceil(Math.max(0, axis.start + offset) / tick) * tick - offset;
  Object.assign(pen, { font: font(10), textAlign: "center" });
  for (let time = first; time < axis.end; time += tick) {
    const x = leftOf(axis, time);
    pen.fillStyle = colour("border");
    pen.fillRect(x, AXIS_HEIGHT - 3, 1, height);
    pen.fillStyle = colour("faint");
    pen.fillText(formatTime(time, tick < 60 || time <= YEAR), x, AXIS_HEIGHT / 2 - 1);
  }
  pen.textAlign = "left";
}

export function drawCursor(pen, axis, time, height) {
  pen.fillStyle = colour("text");
  pen.fillRect(leftOf(axis, time) - 0.75, AXIS_HEIGHT - 3, 1.5, height);
}

export function drawRow(pen, axis, scene, pose, top, height) {
  if (pose.vehicle === scene.selectedVehicle) {
    pen.fillStyle = colour("selected");
    pen.fillRect(0, top, axis.left + axis.width, height);
  }
  drawHeading(pen, axis.left, pose, scene.plant, top + height / 2);
  const barHeight = Math.round(0.66 * height);
  drawBars(pen, axis, scene, pose.vehicle, top + Math.round((height - barHeight) / 2), barHeight);
}

function drawHeading(pen, width, { vehicle, activity, charge }, plant, middle) {
  pen.fillStyle = colour(activity);
  pen.beginPath();
  pen.arc(16, middle, 3.5, 0, 2 * Math.PI);
  pen.fill();
  pen.font = font(11, 600);
  pen.fillStyle = colour(vehicle.offDuty ? "idle" : "text");
  pen.fillText(plant.shorten(vehicle.id), 25, middle + 0.5);
  const left = width - CHARGE_WIDTH;
  pen.fillStyle = colour("border");
  pen.fillRect(left, middle - 3, BATTERY_WIDTH, 6);
  pen.fillStyle = colour(charge < LOW_CHARGE ? "stopped" : "faint");
  pen.fillRect(left, middle - 3, BATTERY_WIDTH * charge, 6);
  Object.assign(pen, { font: font(10), textAlign: "right" });
  pen.fillText(formatShare(charge), width - 10, middle + 0.5);
  pen.textAlign = "left";
}

function drawBars(pen, axis, scene, vehicle, top, height) {
  const fill = (activity, start, end) => {
    const [left, right] = [leftOf(axis, start), leftOf(axis, end)];
    const inset = Math.floor(height * (INSETS[activity] ?? 0));
    pen.fillStyle = colour(activity);
    pen.fillRect(left, top + inset, right - left, height - 2 * inset);
  };
  for (const { activity, start, end, planned, job } of barsOf(vehicle, axis, scene.live)) {
    pen.globalAlpha = planned || activity === "idle" ? PLANNED_ALPHA : 1;
    fill(activity, start, end);
    pen.globalAlpha = 1;
    if (job === undefined || job !== scene.selection.job) continue;
    const left = leftOf(axis, start);
    Object.assign(pen, { strokeStyle: colour("text"), lineWidth: 1.5 });
    pen.strokeRect(left, top - 1, leftOf(axis, end) - left, height + 2);
  }
  for (const { since, until } of vehicle.stops) fill("stopped", since, until ?? Infinity);
}

/** The spans in view, with neighbours that look alike joined so that no seam shows. */
function barsOf(vehicle, axis, live) {
  const bars = [];
  const { spans, committed } = vehicle;
  for (let index = vehicle.spanIndexAt(axis.start); spans[index]?.start < axis.end; index++) {
    const { activity, start, end, seq, step } = spans[index];
    const job = activity === "serving" ? step.job : undefined;
    const planned = live && seq > committed;
    const last = bars.at(-1);
    if (last?.activity === activity && last.planned === planned && last.job === job) last.end = end;
    else bars.push({ activity, start, end, planned, job });
  }
  return bars;
}
