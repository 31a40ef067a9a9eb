// Places nodes so that distances on the map follow distances along lanes. All pairs would cost
// n², so a node is held only by the nodes near it and by a few far-apart pivots.
// The generators here yield wherever the page may take a turn.

import { distancesFrom } from "./graph.js";
import { clamp } from "./numbers.js";

const PIVOT_BUDGET = 300_000;
const RELAX_BUDGET = 40_000_000;
const MOST_NEAR = 24;
const POWER_ITERATIONS = 40;

/** Each pivot is the node farthest from those before it. `reach` is how far that would be next. */
export function* choosePivots(links) {
  const count = Math.min(links.length, clamp(Math.round(PIVOT_BUDGET / links.length), 16, 150));
  const nearest = new Float64Array(links.length).fill(Infinity);
  const pivots = { nodes: [], distances: [], reach: 0 };
  for (let next = 0; pivots.nodes.length < count; yield) {
    const distances = distancesFrom(links, next);
    pivots.nodes.push(next);
    pivots.distances.push(distances);
    distances.forEach((distance, node) => (nearest[node] = Math.min(nearest[node], distance)));
    next = nearest.reduce((far, distance, node) => (distance > nearest[far] ? node : far), 0);
    pivots.reach = nearest[next];
  }
  return pivots;
}

/** A first placing [x, y] of arbitrary scale: classical scaling on the distances to the pivots. */
export function* project({ distances }) {
  const rows = distances.map((row) => centred(row.map((distance) => distance * distance)));
  const means = combine(
    rows,
    rows.map(() => 1 / rows.length),
  );
  for (const row of rows) row.forEach((value, node) => (row[node] = value - means[node]));
  const products = [];
  for (const row of rows) {
    products.push(Float64Array.from(rows, (other) => dot(row, other)));
    yield;
  }
  const first = mainAxis(products, []);
  return [first, mainAxis(products, [first])].map((axis) => combine(rows, axis));
}

function mainAxis(matrix, earlier) {
  let axis = Float64Array.from(matrix, (_, index) => Math.sin(1 + index * (2 + earlier.length)));
  for (let round = 0; round < POWER_ITERATIONS; round++) {
    axis = combine(matrix, axis);
    for (const other of earlier) axis = combine([axis, other], [1, -dot(axis, other)]);
    axis = combine([axis], [1 / (Math.sqrt(dot(axis, axis)) || 1)]);
  }
  return axis;
}

/** Moves each of the `free` nodes, in turn and repeatedly, to where its springs would have it. */
export function* relax(x, y, links, free, pivots) {
  const springs = [];
  let springCount = 0;
  for (const node of free) {
    springs.push(springsOf(node, links, pivots));
    springCount += springs.at(-1).length / 3;
    if (springs.length % 1000 === 0) yield;
  }
  for (let round = clamp(RELAX_BUDGET / springCount, 10, 300); round > 0; round--) {
    free.forEach((node, index) => settle(node, springs[index], x, y));
    yield;
  }
}

/** A flat list of (other node, length, stiffness). */
function springsOf(node, links, pivots) {
  const near = new Map(links[node]);
  for (const [neighbour, first] of links[node]) {
    for (const [next, second] of links[neighbour].slice(0, MOST_NEAR)) {
      if (near.size < MOST_NEAR && next !== node && !near.has(next)) near.set(next, first + second);
    }
  }
  const springs = [];
  for (const [other, length] of near) springs.push(other, length, length ** -2);
  pivots?.nodes.forEach((pivot, index) => {
    if (pivot === node || near.has(pivot)) return;
    const length = pivots.distances[index][node];
    // A pivot stands for the nodes around it, but for fewer of them the closer it is.
    const share = Math.min(1, (length / (2 * pivots.reach)) ** 2);
    const standsFor = Math.max(1, (share * links.length) / pivots.nodes.length);
    springs.push(pivot, length, standsFor * length ** -2);
  });
  return Float32Array.from(springs);
}

function settle(node, springs, x, y) {
  let [sumX, sumY, total] = [0, 0, 0];
  for (let at = 0; at < springs.length; at += 3) {
    const other = springs[at] | 0;
    const dx = x[node] - x[other];
    const dy = y[node] - y[other];
    const stretch = springs[at + 1] / (Math.sqrt(dx * dx + dy * dy) || 1);
    sumX += springs[at + 2] * (x[other] + dx * stretch);
    sumY += springs[at + 2] * (y[other] + dy * stretch);
    total += springs[at + 2];
  }
  if (total) [x[node], y[node]] = [sumX / total, sumY / total];
}

function centred(values) {
  const mean = values.reduce((sum, value) => sum + value) / values.length;
  return values.map((value) => value - mean);
}

function dot(a, b) {
  let sum = 0;
  for (let index = 0; index < a.length; index++) sum += a[index] * b[index];
  return sum;
}

function combine(rows, weights) {
  const sum = new Float64Array(rows[0].length);
  rows.forEach((row, index) => {
    for (let at = 0; at < sum.length; at++) sum[at] += weights[index] * row[at];
  });
  return sum;
}
