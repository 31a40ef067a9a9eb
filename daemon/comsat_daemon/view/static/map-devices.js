// Draws doors and lifts in the colour of their state.

import { pointAlong } from "./courses.js";
import { isAfar, vehicleRadius } from "./map-floor.js";
import { colour, font } from "./surface.js";

const TONES = { fault: "stopped", used: "serving", called: "waiting", free: "device" };
const ROOM = 1.25; // a doorway or cabin is drawn so much larger than the bodies that pass

/** A sign for each doorway and each cabin: its `zone`, its pixel, and half of its size. */
export function signsOf(camera) {
  const { plant, scale } = camera;
  const least = vehicleRadius(camera) + (isAfar(camera) ? 1 : 3);
  const signs = plant.devices.flatMap((zone) => {
    const isCabin = zone.device === "lift" && zone.nodes.length > 0;
    const half = Math.max(least, ROOM * scale * (isCabin ? plant.bodyRadius : plant.bodyWidth / 2));
    const places = isCabin
      ? zone.nodes.map((node) => ({ node, x: plant.x[node], y: plant.y[node] }))
      : doorwaysOf(zone, plant);
    return places.map((at) => ({ ...at, zone, half, x: camera.left(at.x), y: camera.top(at.y) }));
  });
  return signs.filter(({ x, y, half }) => camera.sees(x - half, y - half, x + half, y + half));
}

/** The site does not say where a door hangs: at its nodes, or else halfway along its lanes. */
function doorwaysOf({ nodes, lanes }, plant) {
  const lines = lanes.map(([a, b]) => (plant.wayOf(a, b) ?? plant.wayOf(b, a)).points);
  const atNodes = nodes.map((node) => {
    const lane = plant.lanesAt(node).find(({ points }) => points.length);
    const { bearing } = lane ? pointAlong(lane.points, lane.from === node ? 0 : 1) : {};
    return { x: plant.x[node], y: plant.y[node], bearing };
  });
  return [...atNodes, ...lines.filter((it) => it.length).map((it) => pointAlong(it, 0.5))];
}

export function drawDevices(pen, signs, states) {
  for (const { zone, node, x, y, half, bearing = 0 } of signs) {
    const { state, nodes = [] } = states.get(zone);
    // A lift is needed on one floor at a time.
    const isElsewhere = node !== undefined && state !== "fault" && !nodes.includes(node);
    const tone = colour(TONES[isElsewhere ? "free" : state]);
    pen.save();
    pen.translate(x, y);
    pen.rotate((-bearing * Math.PI) / 180);
    Object.assign(pen, { strokeStyle: tone, fillStyle: tone, lineCap: "butt" });
    if (node === undefined) drawDoor(pen, half, state === "used" || state === "called");
    else drawCabin(pen, half);
    pen.restore();
  }
}

/** Two leaves across the lane, which slide apart. */
function drawDoor(pen, half, isOpen) {
  const [leaf, thickness] = [isOpen ? 0.4 * half : half - 0.5, Math.max(3, half / 4)];
  for (const top of [-half, half - leaf]) pen.fillRect(-thickness / 2, top, thickness, leaf);
}

/** A square with an arrow up and one down. */
function drawCabin(pen, half) {
  pen.lineWidth = 2;
  pen.strokeRect(-half, -half, 2 * half, 2 * half);
  const size = Math.min(half / 2.5, 7);
  for (const side of [-1, 1]) {
    pen.beginPath();
    pen.moveTo(-size, side * 1.5);
    pen.lineTo(size, side * 1.5);
    pen.lineTo(0, side * (1.5 + 1.3 * size));
    pen.fill();
  }
}

export function nameFaults(pen, signs, states, space) {
  const words = "out of order";
  pen.font = font(11, 600);
  const width = pen.measureText(words).width + 10;
  for (const { zone, x, y, half } of signs) {
    const [left, top] = [x - width / 2, y + half + 4];
    if (states.get(zone).state !== "fault" || !space.claim(left, top, width, 16)) continue;
    pen.fillStyle = colour("stopped");
    pen.beginPath();
    pen.roundRect(left, top, width, 16, 4);
    pen.fill();
    pen.fillStyle = colour("panel");
    pen.fillText(words, left + 5, top + 8.5);
  }
}
