// Gives every node a position: its own where the site has them, else one that fits the lanes.

import { floorsOf } from "./floors.js";
import { connectParts, linksOf, spread } from "./graph.js";
import { extent, quantile } from "./numbers.js";
import { choosePivots, project, relax } from "./stress.js";

const SLICE_MS = 25;
const GOLDEN_ANGLE = 2.39996;

/**
 * `lanes` name their ends by index. The same site always gets the same positions. It has `floors`
 * only if they are not `estimated`.
 */
export async function positionsOf(nodes, lanes) {
  const floors = floorsOf(nodes, lanes);
  const x = Float64Array.from(nodes, (node) => (node.x ?? NaN) + floors.get(node.map)?.dx);
  const y = Float64Array.from(nodes, (node) => (node.y ?? NaN) + floors.get(node.map)?.dy);
  const placed = [...nodes.keys()].filter((node) => !Number.isNaN(x[node] + y[node]));
  const informative = placed.some((node) => x[node] !== x[placed[0]] || y[node] !== y[placed[0]]);
  if (!nodes.length || (informative && placed.length === nodes.length)) {
    return { x, y, floors, estimated: false };
  }
  const links = linksOf(nodes.length, lanes);
  const usualLength =
    quantile(
      lanes.map((lane) => lane.length),
      0.5,
    ) ?? 1;
  connectParts(links, 2 * usualLength);
  const work =
    informative && 2 * placed.length >= nodes.length
      ? fillGaps(x, y, links, placed)
      : layOut(x, y, links, lanes, usualLength);
  await inSlices(work);
  return { x, y, floors: new Map(), estimated: true };
}

async function inSlices(work) {
  for (let pause = performance.now() + SLICE_MS; !work.next().done;) {
    if (performance.now() < pause) continue;
    await new Promise((resume) => setTimeout(resume));
    pause = performance.now() + SLICE_MS;
  }
}

function* fillGaps(x, y, links, placed) {
  const order = spread(links, placed, new Uint8Array(links.length), (node, from, length) => {
    x[node] = x[from] + length * Math.cos(node * GOLDEN_ANGLE);
    y[node] = y[from] + length * Math.sin(node * GOLDEN_ANGLE);
  });
  yield* relax(x, y, links, order.slice(placed.length));
}

function* layOut(x, y, links, lanes, usualLength) {
  const pivots = yield* choosePivots(links);
  const [roughX, roughY] = yield* project(pivots);
  const scale = extent(pivots.distances[0])[1] / (spanOf(roughX) || 1);
  for (const node of links.keys()) {
    // The nudge parts nodes that are equally far from every pivot, such as twin dead ends.
    x[node] = scale * roughX[node] + 0.05 * usualLength * Math.cos(node * GOLDEN_ANGLE);
    y[node] = scale * roughY[node] + 0.05 * usualLength * Math.sin(node * GOLDEN_ANGLE);
  }
  yield* relax(x, y, links, [...links.keys()], pivots);
  straighten(x, y, lanes);
}

/** Turns the map so that most lanes are level or upright, and it is wider than tall. */
function straighten(x, y, lanes) {
  let [sine, cosine] = [0, 0];
  for (const { from, to, length } of lanes) {
    const angle = 4 * Math.atan2(y[to] - y[from], x[to] - x[from]);
    sine += length * Math.sin(angle);
    cosine += length * Math.cos(angle);
  }
  turn(x, y, -Math.atan2(sine, cosine) / 4);
  if (spanOf(y) > spanOf(x)) turn(x, y, Math.PI / 2);
}

function turn(x, y, angle) {
  const [sine, cosine] = [Math.sin(angle), Math.cos(angle)];
  for (const node of x.keys()) {
    [x[node], y[node]] = [x[node] * cosine - y[node] * sine, x[node] * sine + y[node] * cosine];
  }
}

function spanOf(values) {
  const [low, high] = extent(values);
  return high - low;
}
