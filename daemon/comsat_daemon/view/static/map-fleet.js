// Draws the vehicles and as many of their names as stay legible.

import { isAfar, vehicleRadius } from "./map-floor.js";
import { colour, font } from "./surface.js";

const PIXELS_PER_NAME = 11_000;
const MARKED_RADIUS = 5;
const GOLDEN_ANGLE = 2.39996;
const CORNERS = [
  [1, 1],
  [-1, 1],
  [-1, -1],
  [1, -1],
];

/** A marker for each pose in view. Those that stand at one hub are spread around it. */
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
    return { pose, x, y, radius };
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
  if (isAfar(camera)) drawDots(pen, usual);
  for (const marker of isAfar(camera) ? enlarged : [...usual, ...enlarged]) {
    const { pose, x, y, radius } = marker;
    pen.fillStyle = colour(pose.activity);
    if (standsOut(marker)) drawHalo(pen, marker);
    traceOutline(pen, camera, marker);
    pen.fill();
    pen.stroke();
    if (!pose.vehicle.loads.length) continue;
    pen.fillStyle = colour("panel");
    pen.fillRect(x - radius / 3, y - radius / 3, radius / 1.5, radius / 1.5);
  }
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

/** The site's first type is round and the others are square. One that drives points the way. */
function traceOutline(pen, camera, { pose, x, y, radius }) {
  const driving = pose.activity === "driving";
  const [[x1, y1], [x2, y2]] = [camera.pixelOf(pose.from), camera.pixelOf(pose.node)];
  const [side, tip] = [0.88 * radius, 1.7 * radius];
  pen.save();
  pen.translate(x, y);
  pen.rotate(Math.atan2(y2 - y1, x2 - x1));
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
