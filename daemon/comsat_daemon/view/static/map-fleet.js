// Draws the vehicles and as many of their names as stay legible.

import { isAfar, vehicleRadius } from "./map-floor.js";
import { radiusOf } from "./plant.js";
import { colour, font } from "./surface.js";

const PIXELS_PER_NAME = 11_000;
const MARKED_RADIUS = 5;
const LEAST_BODY_PIXELS = 9; // a shorter body would be lost to the eye, so it is enlarged
const GOLDEN_ANGLE = 2.39996;
const CORNERS = [
  [1, 1],
  [-1, 1],
  [-1, -1],
  [1, -1],
];

/**
 * A marker for each pose in view. Those that stand at one hub are spread around it. One that is
 * drawn as a body has a `bodyScale`, in pixels to a metre.
 */
export function markersOf(poses, camera) {
  const radius = vehicleRadius(camera);
  const standing = new Map();
  const onFloor = poses.filter((pose) => pose.activity !== "removed");
  const markers = onFloor.map((pose) => {
    const place = pose.from === pose.node ? (standing.get(pose.node) ?? 0) : 0;
    if (pose.from === pose.node) standing.set(pose.node, place + 1);
    const distance = place && 1.25 * radius * Math.sqrt(place + 1.5);
    const x = camera.left(pose.x) + distance * Math.cos(place * GOLDEN_ANGLE);
    const y = camera.top(pose.y) + distance * Math.sin(place * GOLDEN_ANGLE);
    const { body } = pose.vehicle.spec;
    if (!body || (isAfar(camera) && body.length * camera.scale < LEAST_BODY_PIXELS)) {
      return { pose, x, y, radius };
    }
    const bodyScale = Math.max(camera.scale, LEAST_BODY_PIXELS / body.length);
    return { pose, x, y, radius: radiusOf(body) * bodyScale, bodyScale };
  });
  return markers.filter(({ x, y }) => camera.sees(x - radius, y - radius, x + radius, y + radius));
}

export function drawVehicles(pen, camera, markers, selected) {
  Object.assign(pen, { strokeStyle: colour("panel"), lineWidth: 1.5 });
  const standsOut = ({ pose }) => pose.vehicle === selected || pose.activity === "stopped";
  const [marked, usual] = [markers.filter(standsOut), markers.filter((each) => !standsOut(each))];
  const enlarged = marked.map((each) => ({
    ...each,
    radius: Math.max(each.radius, MARKED_RADIUS),
  }));
  const isDot = (marker) => isAfar(camera) && !marker.bodyScale;
  drawDots(pen, usual.filter(isDot));
  for (const marker of [...usual.filter((each) => !isDot(each)), ...enlarged]) {
    pen.fillStyle = colour(marker.pose.activity);
    if (standsOut(marker)) drawHalo(pen, marker);
    if (marker.bodyScale) drawBody(pen, marker);
    else drawMarker(pen, camera, marker);
  }
}

/** Its rectangle, with a wedge at the front. */
function drawBody(pen, { pose, x, y, bodyScale: scale }) {
  const { body } = pose.vehicle.spec;
  const [length, width] = [body.length * scale, body.width * scale];
  const front = (body.front ?? body.length / 2) * scale;
  const mark = Math.min(width / 2, length / 4);
  pen.save();
  pen.translate(x, y);
  pen.rotate((-pose.heading * Math.PI) / 180);
  pen.beginPath();
  pen.rect(front - length, -width / 2, length, width);
  pen.stroke();
  pen.fill();
  pen.fillStyle = colour("text");
  pen.beginPath();
  pen.moveTo(front, 0);
  for (const side of [-1, 1]) pen.lineTo(front - mark, (side * width) / 2);
  pen.fill();
  pen.fillStyle = colour("panel");
  const deck = front - 0.6 * length;
  if (pose.vehicle.loads.length) pen.fillRect(deck - mark / 2, -mark / 2, mark, mark);
  pen.restore();
}

function drawMarker(pen, camera, marker) {
  const { pose, x, y, radius } = marker;
  traceOutline(pen, camera, marker);
  pen.fill();
  pen.stroke();
  if (!pose.vehicle.loads.length) return;
  pen.fillStyle = colour("panel");
  pen.fillRect(x - radius / 3, y - radius / 3, radius / 1.5, radius / 1.5);
}

/** Idle vehicles are smaller and lie beneath, so that those at work stand out. */
function drawDots(pen, markers) {
  const isIdle = ({ pose }) => pose.activity === "idle";
  const idle = markers.filter(isIdle).map((each) => ({ ...each, radius: 0.7 * each.radius }));
  for (const { pose, x, y, radius } of [...idle, ...markers.filter((each) => !isIdle(each))]) {
    pen.fillStyle = colour(pose.activity);
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
    pen.fill();
  }
}

/** The site's first type is round and the others are square. One that drives has a tip. */
function traceOutline(pen, camera, { pose, x, y, radius }) {
  const driving = pose.activity === "driving";
  const [side, tip] = [0.88 * radius, 1.7 * radius];
  pen.save();
  pen.translate(x, y);
  pen.rotate((-(pose.heading ?? 0) * Math.PI) / 180);
  pen.beginPath();
  if (pose.vehicle.spec.type === camera.plant.types[0]) {
    const gap = driving ? 0.95 : 0;
    pen.arc(0, 0, radius, gap, 2 * Math.PI - gap);
  } else {
    for (const [right, down] of CORNERS) pen.lineTo(right * side, down * side);
  }
  if (driving) pen.lineTo(tip, 0);
  pen.closePath();
  pen.restore();
}

function drawHalo(pen, { x, y, radius }) {
  pen.globalAlpha = 0.25;
  pen.beginPath();
  pen.arc(x, y, radius + 8, 0, 2 * Math.PI);
  pen.fill();
  pen.globalAlpha = 1;
}

export function drawNames(pen, camera, markers, selected, space) {
  const crowded = markers.length * PIXELS_PER_NAME > camera.width * camera.height;
  const urgent = ({ pose: { vehicle, activity } }) =>
    vehicle === selected || vehicle.offDuty || activity === "stopped";
  const named = [...markers.filter(urgent), ...markers.filter((each) => !crowded && !urgent(each))];
  pen.font = font(11, 600);
  for (const { pose, x, y, radius } of named) {
    const { id, offDuty } = pose.vehicle;
    const name = camera.plant.shorten(id) + (offDuty ? " · off duty" : "");
    const width = pen.measureText(name).width + 6;
    const left = Math.max(0, Math.min(x - width / 2, camera.width - width));
    const top = [y - radius - 17, y + radius + 3].find((each) =>
      space.claim(left, each, width, 14),
    );
    if (top === undefined) continue;
    Object.assign(pen, { fillStyle: colour("panel"), globalAlpha: 0.8 });
    pen.fillRect(left, top, width, 14);
    Object.assign(pen, { fillStyle: colour("text"), globalAlpha: 1 });
    pen.fillText(name, left + 3, top + 7.5);
  }
}
