// Draws what does not move: floors, zones, lanes and nodes, in more detail from closer by.

import { pointAlong } from "./courses.js";
import { drawPlaceNames } from "./map-names.js";
import { clamp } from "./numbers.js";
import { colour, font } from "./surface.js";

// The length in pixels of a usual lane from which each kind of detail is drawn.
const PLACES_FROM = 3;
const AFAR_BELOW = 7;
const NODES_FROM = 12;
const ARROWS_FROM = 16;
// One huge path is far slower to rasterise than many small ones.
const LANES_PER_STROKE = 64;
const BOLT = new Path2D("M2 -7 L-4.5 1.2 H-0.5 L-2 7 L4.5 -1.2 H0.5 Z");

export const laneWidth = (camera) => clamp(camera.detail / 5, 1, 8);
/** From afar, a vehicle is a dot with no route, or a large fleet would hide the plant. */
export const isAfar = (camera) => camera.detail < AFAR_BELOW;
export const vehicleRadius = (camera) =>
  isAfar(camera) ? clamp(camera.detail, 2, 2.75) : clamp(camera.detail / 3.2, 5, 10);

export function drawFloor(pen, camera) {
  const { plant } = camera;
  const lanes = plant.roads.filter((lane) => camera.seesLane(lane));
  const width = laneWidth(camera);
  if (plant.floors.size > 1) drawFrames(pen, camera);
  drawZones(pen, camera);
  for (const wide of [false, true]) {
    for (const restricted of [false, true]) {
      const alike = lanes.filter((lane) => lane.wide === wide && lane.restricted === restricted);
      strokeLanes(pen, camera, alike, (wide ? 1.8 : 1) * width, restricted);
    }
  }
  if (camera.detail >= ARROWS_FROM) drawArrows(pen, camera, lanes);
  if (camera.detail < PLACES_FROM) return; // a charger would look like a vehicle that charges
  const nodes = [...plant.nodes.keys()].filter((node) => camera.sees(...camera.pixelOf(node)));
  drawNodes(pen, camera, nodes);
  drawPlaceNames(pen, camera, nodes, lanes, vehicleRadius(camera) + 6);
}

/** Adds a line through points of the plant to the pen's path. */
export function traceLine(pen, camera, points) {
  for (const [index, [x, y]] of points.entries()) {
    pen[index ? "lineTo" : "moveTo"](camera.left(x), camera.top(y));
  }
}

/** A frame round each floor, under its name. The name stays in view while the floor does. */
function drawFrames(pen, camera) {
  for (const floor of camera.plant.floors.values()) {
    const [left, right] = [camera.left(floor.left), camera.left(floor.right)];
    const [top, bottom] = [camera.top(floor.top), camera.top(floor.bottom)];
    if (!camera.sees(left, top, right, bottom)) continue;
    Object.assign(pen, { strokeStyle: colour("border"), lineWidth: 1.5 });
    pen.beginPath();
    pen.roundRect(left, top, right - left, bottom - top, 6);
    pen.stroke();
    Object.assign(pen, { font: font(12, 700), fillStyle: colour("text") });
    const x = Math.max(left, 0) + 7;
    pen.fillText(floor.name ?? "no map", x, Math.max(top, 0) + 12, Math.max(1, right - x - 4));
  }
}

/** A band under each zone's lanes and a disc under its nodes. */
function drawZones(pen, camera) {
  const radius = vehicleRadius(camera) + (isAfar(camera) ? 1 : 4);
  Object.assign(pen, { strokeStyle: colour("zone"), lineWidth: 2 * radius, lineCap: "round" });
  const { x, y, zones } = camera.plant;
  for (const { nodes, lanes } of zones) {
    pen.beginPath();
    for (const [a, b] of lanes) {
      traceLine(pen, camera, (camera.plant.wayOf(a, b) ?? camera.plant.wayOf(b, a)).points);
    }
    for (const node of nodes) {
      traceLine(pen, camera, [[x[node], y[node]]]);
      pen.lineTo(camera.left(x[node]) + 0.01, camera.top(y[node])); // no length is not drawn
    }
    pen.stroke();
  }
}

function strokeLanes(pen, camera, lanes, width, dashed) {
  Object.assign(pen, { strokeStyle: colour("lane"), lineWidth: width });
  pen.lineCap = dashed ? "butt" : "round";
  pen.setLineDash(dashed ? [width + 2, width / 2 + 1] : []);
  for (let first = 0; first < lanes.length; first += LANES_PER_STROKE) {
    pen.beginPath();
    for (const { points } of lanes.slice(first, first + LANES_PER_STROKE)) {
      traceLine(pen, camera, points);
    }
    pen.stroke();
  }
  pen.setLineDash([]);
}

function drawArrows(pen, camera, lanes) {
  const size = clamp(camera.detail / 10, 2, 4);
  Object.assign(pen, { strokeStyle: colour("node"), lineWidth: 1.25 });
  for (const { from, to, oneWay, points } of lanes) {
    const back = camera.plant.wayOf(to, from);
    if (!oneWay || (back && points.length === 2 && back.points.length === 2)) continue;
    const { x, y, bearing } = pointAlong(camera.pixelsOf(points), 0.5);
    const [dx, dy] = [Math.cos, Math.sin].map((of) => size * of((bearing * Math.PI) / 180));
    pen.beginPath();
    pen.moveTo(x - dx / 2 - dy, y - dy / 2 + dx);
    pen.lineTo(x + dx / 2, y + dy / 2);
    pen.lineTo(x - dx / 2 + dy, y - dy / 2 - dx);
    pen.stroke();
  }
}

function drawNodes(pen, camera, nodes) {
  const { plant } = camera;
  const half = vehicleRadius(camera) + (camera.detail >= NODES_FROM ? 2 : -1);
  for (const node of nodes) {
    const role = plant.roleOf(node);
    if (!role && camera.detail < NODES_FROM) continue;
    const [x, y] = camera.pixelOf(node);
    pen.beginPath();
    if (role) pen.roundRect(x - half, y - half, 2 * half, 2 * half, half / 3);
    else pen.arc(x, y, plant.nodes[node].hub ? half : 0.4 * laneWidth(camera), 0, 2 * Math.PI);
    const outlined = role || plant.nodes[node].hub;
    pen.fillStyle = colour(outlined ? "panel" : "node");
    pen.strokeStyle = colour(role ?? "node");
    pen.lineWidth = role === "charger" ? 2 : 1;
    pen.fill();
    if (outlined) pen.stroke();
    if (role && camera.detail >= NODES_FROM) drawSign(pen, role, x, y, half);
  }
}

/** A bolt on a charger, and a P on a parking place. */
function drawSign(pen, role, x, y, half) {
  pen.save();
  pen.translate(x, y);
  pen.scale(half / 10, half / 10);
  Object.assign(pen, { fillStyle: colour(role), font: font(13, 700), textAlign: "center" });
  if (role === "charger") pen.fill(BOLT);
  if (role === "parking") pen.fillText("P", 0, 1);
  pen.restore();
}
