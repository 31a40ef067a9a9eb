// Sets a site's maps beside each other. Each has coordinates of its own, so they would overlap.

import { extent } from "./numbers.js";

const LEAST_GAP = 6; // metres
const GAP_SHARE = 0.14; // of the largest floor, which leaves room for the names
const PANEL_ASPECT = 2.2; // the map's usual width over its height

/**
 * The floors by name, each with its frame and the shift (`dx`, `dy`) of its coordinates.
 * `lanes` name their ends by index.
 */
export function floorsOf(nodes, lanes) {
  const placed = nodes.filter(({ x, y }) => Number.isFinite(x + y));
  const bends = lanes.flatMap(({ from, via = [] }) =>
    via.map(([x, y]) => ({ x, y, map: nodes[from].map })),
  );
  const boxes = [...Map.groupBy([...placed, ...bends], ({ map }) => map)].map(([name, points]) => {
    const [left, right] = extent(points.map(({ x }) => x));
    const [bottom, top] = extent(points.map(({ y }) => y));
    return { name, left, top, width: right - left, height: top - bottom };
  });
  const [width, height] = ["width", "height"].map((key) => extent(boxes.map((it) => it[key]))[1]);
  const gap = Math.max(LEAST_GAP, GAP_SHARE * Math.max(width, height));
  const columns = bestColumns(boxes.length, width + gap, height + gap);
  const margin = boxes.length > 1 ? 0.44 * gap : 0;
  const floors = new Map();
  let [left, top] = [0, boxes[0]?.top];
  for (const [index, box] of boxes.entries()) {
    if (index % columns === 0) [left, top] = [boxes[0].left, top - (index && height + gap)];
    floors.set(box.name, {
      name: box.name,
      dx: left - box.left,
      dy: top - box.top,
      left: left - margin,
      right: left + box.width + margin,
      top: top + margin,
      bottom: top - box.height - margin,
    });
    left += box.width + gap;
  }
  return floors;
}

/** The number of floors in a row at which they are drawn largest. */
function bestColumns(count, width, height) {
  const size = (columns) =>
    Math.max((columns * width) / PANEL_ASPECT, Math.ceil(count / columns) * height);
  const choices = Array.from({ length: count }, (_, index) => count - index);
  return choices.reduce((best, each) => (size(each) < size(best) ? each : best), count);
}
