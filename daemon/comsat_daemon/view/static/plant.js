// A site's fixed geometry. Within the page a node is its index.

import { positionsOf } from "./layout.js";
import { quantile } from "./numbers.js";

export class Plant {
  #indices;
  #lengths = new Map();

  static async of(site) {
    const plant = new Plant(site);
    const { x, y, estimated } = await positionsOf(plant.nodes, plant.lanes);
    const drawn = plant.lanes.map(({ from, to }) => Math.hypot(x[to] - x[from], y[to] - y[from]));
    return Object.assign(plant, { x, y, estimated, spacing: quantile(drawn, 0.5) || 1 });
  }

  constructor(site) {
    this.site = site;
    this.name = site.site;
    this.nodes = site.nodes;
    this.#indices = new Map(site.nodes.map((node, index) => [node.id, index]));
    const withDepot = site.vehicles.filter((vehicle) => vehicle.depot !== undefined);
    this.depots = new Set(withDepot.map((vehicle) => this.indexOf(vehicle.depot)));
    this.types = [...new Set(site.vehicles.map((vehicle) => vehicle.type))];
    this.topSpeed = Math.max(site.speed ?? 1, ...site.vehicles.map(({ speed }) => speed ?? 0));
    this.zones = (site.zones ?? []).map(({ id, nodes = [], lanes = [] }) => ({
      id,
      nodes: nodes.map((node) => this.indexOf(node)),
      lanes: lanes.map(({ from, to }) => [this.indexOf(from), this.indexOf(to)]),
    }));
    this.lanes = site.lanes.map((lane) => ({
      from: this.indexOf(lane.from),
      to: this.indexOf(lane.to),
      length: lane.length,
      wide: lane.capacity === 2,
      oneWay: lane.one_way ?? false,
      restricted: lane.eligible?.length > 0,
    }));
    for (const { from, to, length, oneWay } of this.lanes) {
      this.#lengths.set(this.#key(from, to), length);
      if (!oneWay) this.#lengths.set(this.#key(to, from), length);
    }
  }

  indexOf(id) {
    return this.#indices.get(id);
  }

  /** The id of the node with this id or name, in any case unless that leaves a doubt. */
  idOf(typed) {
    const having = (test) => this.nodes.filter(({ id, names = [] }) => [id, ...names].some(test));
    const [exact] = having((name) => name === typed);
    const alike = having((name) => name.toLowerCase() === typed.toLowerCase());
    return (exact ?? (alike.length === 1 ? alike[0] : undefined))?.id;
  }

  /** What people may call the nodes: their names, then the ids of dead ends, then all others. */
  get placeNames() {
    const lanes = new Uint32Array(this.nodes.length);
    for (const { from, to } of this.lanes) for (const end of [from, to]) lanes[end]++;
    const isPlace = (node) => Number(lanes[node] === 1 && !this.roleOf(node));
    const order = [...this.nodes.keys()].sort((a, b) => isPlace(b) - isPlace(a));
    return [
      ...this.nodes.flatMap(({ names = [] }) => names),
      ...order.map((node) => this.nodes[node].id),
    ];
  }

  /** The lane between the nodes with these two ids, in either direction. */
  laneBetween(ends) {
    const [a, b] = ends.map((id) => this.indexOf(id));
    return this.lanes.find(({ from, to }) => (from === a && to === b) || (from === b && to === a));
  }

  /** "charger", "depot" or "parking" for a place to rest, else undefined. */
  roleOf(node) {
    const { charger, parking } = this.nodes[node];
    if (charger) return "charger";
    if (this.depots.has(node)) return "depot";
    return parking ? "parking" : undefined;
  }

  /** Whether the vehicle with this entry in the site file charges at the node. */
  charges(spec, node) {
    return this.nodes[node].charger || this.nodes[node].id === spec.depot;
  }

  /** Undefined if no lane can be driven that way. */
  lengthOf(from, to) {
    return this.#lengths.get(this.#key(from, to));
  }

  #key(from, to) {
    return from * this.nodes.length + to;
  }
}
