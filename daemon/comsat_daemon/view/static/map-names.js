// Names the nodes in view: all of them if they are few, else only the places where work is done.

import { shorten } from "./format.js";
import { LabelSpace, colour, font } from "./surface.js";

// The length in pixels of a usual lane from which each kind of node is named.
const PLACES_FROM = 40;
const JUNCTIONS_FROM = 100;
const FEW_NODES = 40;
const HEIGHT = 12;
const SIDES = [
  [1, 0],
  [-1, 0],
  [0, -1],
  [0, 1],
];

/** `gap` keeps a name clear of a vehicle that stands on the node. */
export function drawNodeNames(pen, camera, nodes, lanes, gap) {
  const { plant, detail } = camera;
  if (detail < PLACES_FROM) return;
  const neighbours = new Map(nodes.map((node) => [node, new Set()]));
  for (const { from, to } of lanes) {
    neighbours.get(from)?.add(to);
    neighbours.get(to)?.add(from);
  }
  const isPlace = (node) =>
    neighbours.get(node).size <= 1 || plant.nodes[node].hub || plant.roleOf(node);
  const roomForAll = detail >= JUNCTIONS_FROM || nodes.length <= FEW_NODES;
  const junctions = roomForAll ? nodes.filter((node) => !isPlace(node)) : [];
  const space = new LabelSpace();
  for (const node of nodes.filter(isPlace)) {
    const [x, y] = camera.pixelOf(node);
    space.claim(x - 0.8 * gap, y - gap / 2, 1.6 * gap, gap);
  }
  Object.assign(pen, { font: font(10), fillStyle: colour("faint") });
  for (const node of [...nodes.filter(isPlace), ...junctions]) {
    const name = shorten(plant.nodes[node].names?.[0] ?? plant.nodes[node].id, 20);
    const { width } = pen.measureText(name);
    const fits = ([x, y]) =>
      x >= 0 && x + width <= camera.width && space.claim(x, y - HEIGHT / 2, width + 2, HEIGHT);
    const spot = freeSpots(camera, node, [...neighbours.get(node)], width, gap).find(fits);
    if (spot) pen.fillText(name, ...spot);
  }
}

/** The sides of the node on which no lane leaves it, and last its lower right. */
function freeSpots(camera, node, neighbours, width, gap) {
  const [x, y] = camera.pixelOf(node);
  const offsets = neighbours.map((other) => camera.pixelOf(other)).map(([a, b]) => [a - x, b - y]);
  const isFree = ([right, down]) =>
    offsets.every(([dx, dy]) => right * dx + down * dy <= Math.hypot(dx, dy) / 2);
  return [...SIDES.filter(isFree), [0.7, 1]].map(([right, down]) => [
    x + right * gap + ((Math.sign(right) - 1) * width) / 2,
    y + down * (gap + 3),
  ]);
}
