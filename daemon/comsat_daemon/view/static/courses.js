// Where a vehicle is in a move, and which way it points. Headings are degrees, as in the site file.
//
// A way is a lane in one direction: its `points` as [x, y], and whether it is driven `inReverse`.
// A ride between two floors has no points.

import { clamp } from "./numbers.js";

const distance = ([x1, y1], [x2, y2]) => Math.hypot(x2 - x1, y2 - y1);
const shorterTurn = (from, to) => ((((to - from) % 360) + 540) % 360) - 180;

/** The point at a share of a line's length, the number of its `piece`, and that one's `bearing`. */
export function pointAlong(points, share) {
  const lengths = points.slice(1).map((end, piece) => distance(points[piece], end));
  let left = share * lengths.reduce((sum, each) => sum + each, 0);
  let piece = 0;
  while (piece < lengths.length - 1 && left > lengths[piece]) left -= lengths[piece++];
  const [[x1, y1], [x2, y2]] = [points[piece], points[piece + 1]];
  const part = lengths[piece] && left / lengths[piece];
  const bearing = lengths[piece] ? (Math.atan2(y2 - y1, x2 - x1) * 180) / Math.PI : undefined;
  return { x: x1 + part * (x2 - x1), y: y1 + part * (y2 - y1), piece, bearing };
}

/** The heading at a share of a way; undefined in a ride, or between two nodes in one place. */
export function headingAlong({ points, inReverse }, share) {
  const bearing = points.length ? pointAlong(points, share).bearing : undefined;
  return bearing === undefined ? undefined : bearing + (inReverse ? 180 : 0);
}

/**
 * The { x, y, piece, heading } at a share of a move's time. A body first turns from the heading
 * `before`, then drives for `seconds`, and last turns to the heading `after`.
 */
export function placeInMove(way, share, { before, after, seconds, turnRate = Infinity }) {
  const [first, last] = [0, 1].map((end) => headingAlong(way, end) ?? before);
  const turns = [shorterTurn(before ?? first, first), shorterTurn(last, after ?? last)];
  const [leaving, arriving] = turns.map((angle) => Math.abs(angle) / turnRate || 0);
  const time = share * (leaving + seconds + arriving);
  const driven = clamp((time - leaving) / seconds, 0, 1);
  const { x, y, piece } = pointAlong(way.points, driven);
  if (time < leaving) return { x, y, piece, heading: before + (turns[0] * time) / leaving };
  const turned = arriving && Math.max(0, time - leaving - seconds) / arriving;
  const heading = (headingAlong(way, driven) ?? before) + (turned && turns[1] * turned);
  return { x, y, piece, heading };
}
