// Names what is in view as far as there is room: stations first, then other places where work is
// done, then zones, and junctions last.

import { clamp } from "./numbers.js";
import { LabelSpace, colour, font } from "./surface.js";

// The length in pixels of a usual lane from which each kind is named.
const ZONES_FROM = 20;
const PLACES_FROM = 40;
const JUNCTIONS_FROM = 100;
const FEW_STATIONS = 100; // are named from any distance
const SMALL_PLANT = 200; // nodes in view, whose dead ends and hubs are too
const FEW_NODES = 40; // in view, whose junctions are named along with the places
const HEIGHT = 12;
const SIDES = [
  [1, 0],
  [-1, 0],
  [0, -1],
  [0, 1],
];
const CORNERS = [
  [0.7, 1],
  [0.7, -1],
  [-0.7, 1],
  [-0.7, -1],
];

/** `gap` keeps a name clear of a vehicle that stands on the node. */
export function drawPlaceNames(pen, camera, nodes, lanes, gap) {
  const { plant, detail } = camera;
  const isStation = (node) => plant.nodes[node].names?.length > 0;
  const stations = nodes.filter(isStation);
  if (detail < ZONES_FROM && stations.length > FEW_STATIONS) return;
  const isNear = detail >= PLACES_FROM;
  const others = isNear || nodes.length <= SMALL_PLANT ? nodes.filter((it) => !isStation(it)) : [];
  const neighbours = new Map([...stations, ...others].map((node) => [node, new Set()]));
  for (const { from, to } of lanes) {
    neighbours.get(from)?.add(to);
    neighbours.get(to)?.add(from);
  }
  const isPlace = (node) =>
    neighbours.get(node).size <= 1 || plant.nodes[node].hub || plant.roleOf(node);
  const space = new LabelSpace();
  for (const node of [...stations, ...others.filter(isPlace)]) {
    const [x, y] = camera.pixelOf(node);
    space.claim(x - 0.8 * gap, y - gap / 2, 1.6 * gap, gap);
  }
  const write = (name, spotsFor) => {
    const text = plant.shorten(name);
    const { width } = pen.measureText(text);
    const fits = ([x, y]) =>
      x >= 0 && x + width <= camera.width && space.claim(x, y - HEIGHT / 2, width + 2, HEIGHT);
    const spot = spotsFor(width).find(fits);
    if (!spot) return undefined;
    pen.strokeText(text, ...spot); // a rim, for where it lies over a lane
    pen.fillText(text, ...spot);
    return [...spot, width];
  };
  const writeNode = (node) =>
    write(plant.nameOf(plant.nodes[node].id), (width) =>
      freeSpots(camera, node, [...neighbours.get(node)], width, gap),
    );
  Object.assign(pen, { strokeStyle: colour("panel"), lineWidth: 3 });
  Object.assign(pen, { font: font(10, 600), fillStyle: colour("text") });
  for (const node of stations) {
    const written = writeNode(node);
    // A place to rest has a sign, which is plain enough.
    if (written && !plant.roleOf(node)) drawLeader(pen, camera.pixelOf(node), written);
  }
  Object.assign(pen, { font: font(10), fillStyle: colour("faint") });
  others.filter((node) => isPlace(node) && !plant.roleOf(node)).forEach(writeNode);
  if (isNear) others.filter((node) => plant.roleOf(node)).forEach(writeNode);
  pen.font = font(10, 600);
  for (const zone of detail < ZONES_FROM ? [] : plant.zones) {
    for (const [x, y] of topsOf(zone, camera)) {
      write(zone.id, (width) => [-1, 1].map((side) => [x - width / 2, y + side * (gap + 4)]));
    }
  }
  pen.font = font(10);
  if (detail >= JUNCTIONS_FROM || (isNear && nodes.length <= FEW_NODES))
    others.filter((node) => !isPlace(node)).forEach(writeNode);
}

/** A line from a station to its name, which on a crowded map could belong to a neighbour. */
function drawLeader(pen, [x, y], [left, middle, width]) {
  pen.save();
  Object.assign(pen, { strokeStyle: colour("faint"), lineWidth: 1 });
  pen.beginPath();
  pen.moveTo(x, y);
  pen.lineTo(
    clamp(x, left - 2, left + width + 2),
    clamp(y, middle - HEIGHT / 2, middle + HEIGHT / 2),
  );
  pen.stroke();
  pen.fillRect(x - 3, y - 3, 6, 6);
  pen.restore();
}

/** On each floor of a zone, the pixel of its uppermost node, or middle of a lane. */
function topsOf({ nodes, lanes }, camera) {
  const mapOf = (node) => camera.plant.nodes[node].map;
  const level = lanes.filter(([a, b]) => mapOf(a) === mapOf(b));
  const floors = Map.groupBy([...level, ...nodes.map((node) => [node, node])], ([a]) => mapOf(a));
  return [...floors.values()].map((parts) =>
    parts
      .map((ends) => ends.flatMap((node) => camera.pixelOf(node)))
      .map(([x1, y1, x2, y2]) => [(x1 + x2) / 2, (y1 + y2) / 2])
      .reduce((top, each) => (each[1] < top[1] ? each : top)),
  );
}

/** The sides of the node on which no lane leaves it, and then its corners. */
function freeSpots(camera, node, neighbours, width, gap) {
  const [x, y] = camera.pixelOf(node);
  const offsets = neighbours.map((other) => camera.pixelOf(other)).map(([a, b]) => [a - x, b - y]);
  const isFree = ([right, down]) =>
    offsets.every(([dx, dy]) => right * dx + down * dy <= Math.hypot(dx, dy) / 2);
  // Places to rest stand in rows, where a name at the side could be the neighbour's.
  const sides = camera.plant.roleOf(node) ? SIDES.toReversed() : SIDES;
  return [...sides.filter(isFree), ...CORNERS].map(([right, down]) => [
    x + right * gap + ((Math.sign(right) - 1) * width) / 2,
    y + down * (gap + 3),
  ]);
}
