// Draws what does not move: lanes, nodes and depots, in more detail the closer the camera is.

import { drawNodeNames } from "./map-names.js";
import { clamp } from "./numbers.js";
import { colour } from "./surface.js";

// The length in pixels of a usual lane from which each kind of detail is drawn.
const NODES_FROM = 12;
const ARROWS_FROM = 16;
// One huge path is far slower to rasterise than many small ones.
const LANES_PER_STROKE = 64;

export const laneWidth = (camera) => clamp(camera.detail / 5, 1, 8);
export const vehicleRadius = (camera) => clamp(camera.detail / 3.2, 5, 10);

export function drawFloor(pen, camera) {
  const { plant } = camera;
  const lanes = plant.lanes.filter(({ from, to }) =>
    camera.sees(...camera.pixelOf(from), ...camera.pixelOf(to)),
  );
  const width = laneWidth(camera);
  strokeLanes(
    pen,
    camera,
    lanes.filter((lane) => !lane.wide),
    width,
  );
  strokeLanes(
    pen,
    camera,
    lanes.filter((lane) => lane.wide),
    1.8 * width,
  );
  if (camera.detail >= ARROWS_FROM) drawArrows(pen, camera, lanes);
  const nodes = [...plant.nodes.keys()].filter((node) => camera.sees(...camera.pixelOf(node)));
  drawNodes(pen, camera, nodes);
  drawNodeNames(pen, camera, nodes, lanes, vehicleRadius(camera) + 6);
}

function strokeLanes(pen, camera, lanes, width) {
  Object.assign(pen, { strokeStyle: colour("lane"), lineWidth: width, lineCap: "round" });
  for (let first = 0; first < lanes.length; first += LANES_PER_STROKE) {
    pen.beginPath();
    for (const { from, to } of lanes.slice(first, first + LANES_PER_STROKE)) {
      pen.moveTo(...camera.pixelOf(from));
      pen.lineTo(...camera.pixelOf(to));
    }
    pen.stroke();
  }
}

function drawArrows(pen, camera, lanes) {
  const size = clamp(camera.detail / 10, 2, 4);
  Object.assign(pen, { strokeStyle: colour("node"), lineWidth: 1.25 });
  for (const { from, to, oneWay } of lanes) {
    if (!oneWay || camera.plant.lengthOf(to, from) !== undefined) continue;
    const [[x1, y1], [x2, y2]] = [camera.pixelOf(from), camera.pixelOf(to)];
    const unit = size / Math.hypot(x2 - x1, y2 - y1);
    const [x, y, dx, dy] = [(x1 + x2) / 2, (y1 + y2) / 2, (x2 - x1) * unit, (y2 - y1) * unit];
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
  pen.lineWidth = 1;
  for (const node of nodes) {
    const isDepot = plant.depots.has(node);
    if (!isDepot && camera.detail < NODES_FROM) continue;
    const [x, y] = camera.pixelOf(node);
    pen.beginPath();
    if (isDepot) pen.roundRect(x - half, y - half, 2 * half, 2 * half, half / 3);
    else pen.arc(x, y, plant.nodes[node].hub ? half : 0.4 * laneWidth(camera), 0, 2 * Math.PI);
    const outlined = isDepot || plant.nodes[node].hub;
    pen.fillStyle = colour(outlined ? "panel" : "node");
    pen.strokeStyle = colour(isDepot ? "depot" : "node");
    pen.fill();
    if (outlined) pen.stroke();
  }
}
