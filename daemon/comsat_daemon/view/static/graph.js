// Distances along lanes, whatever their direction. `links[node]` lists [neighbour, length].

export function linksOf(nodeCount, lanes) {
  const links = Array.from({ length: nodeCount }, () => []);
  for (const { from, to, length } of lanes) link(links, from, to, length);
  return links;
}

function link(links, a, b, length) {
  links[a].push([b, length]);
  links[b].push([a, length]);
}

/** Visits all that `sources` lead to, breadth first, and returns the nodes in that order. */
export function spread(links, sources, seen, visit = () => {}) {
  const queue = [...sources];
  for (const node of queue) seen[node] = 1;
  for (const node of queue) {
    for (const [next, length] of links[node]) {
      if (seen[next]) continue;
      seen[next] = 1;
      visit(next, node, length);
      queue.push(next);
    }
  }
  return queue;
}

/** Ties the parts of a site together with unseen lanes, so that they are drawn side by side. */
export function connectParts(links, length) {
  const seen = new Uint8Array(links.length);
  let farEnd = null;
  links.forEach((_, node) => {
    if (seen[node]) return;
    const part = spread(links, [node], seen);
    if (farEnd !== null) link(links, farEnd, node, length);
    farEnd = part.at(-1);
  });
}

export function distancesFrom(links, source) {
  const distances = new Float64Array(links.length).fill(Infinity);
  const frontier = [[0, source]];
  distances[source] = 0;
  while (frontier.length) {
    const [distance, node] = popLeast(frontier);
    if (distance > distances[node]) continue;
    for (const [next, length] of links[node]) {
      if (distance + length >= distances[next]) continue;
      distances[next] = distance + length;
      pushOnHeap(frontier, [distance + length, next]);
    }
  }
  return distances;
}

function pushOnHeap(heap, entry) {
  let at = heap.length;
  for (; at > 0 && heap[(at - 1) >> 1][0] > entry[0]; at = (at - 1) >> 1) {
    heap[at] = heap[(at - 1) >> 1];
  }
  heap[at] = entry;
}

function popLeast(heap) {
  const [least] = heap;
  const last = heap.pop();
  if (!heap.length) return least;
  let at = 0;
  for (let child = 1; child < heap.length; child = 2 * at + 1) {
    if (child + 1 < heap.length && heap[child + 1][0] < heap[child][0]) child++;
    if (heap[child][0] >= last[0]) break;
    heap[at] = heap[child];
    at = child;
  }
  heap[at] = last;
  return least;
}
