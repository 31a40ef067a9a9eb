// A site's fixed geometry. Within the page a node is its index.

import { shortener } from "./format.js";
import { positionsOf } from "./layout.js";
import { quantile } from "./numbers.js";

const LABEL_LENGTH = 20;

export class Plant {
  #indices;
  #named;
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
    this.#indices = new Map(
      site.nodes.flatMap(({ id, names = [] }, index) => [id, ...names].map((it) => [it, index])),
    );
    // In a sentence, an id such as 12 could as well be a number of seconds.
    const named = site.nodes.filter(({ names }) => names?.length).map(({ id }) => id);
    this.#named = named.filter((id) => Number.isNaN(Number(id)));
    const zones = site.zones ?? [];
    const labels = [...site.nodes.map(({ id }) => this.nameOf(id)), ...zones.map(({ id }) => id)];
    /** Cuts the name of a node, zone or vehicle to fit on the map. */
    this.shorten = shortener([...labels, ...site.vehicles.map(({ id }) => id)], LABEL_LENGTH);
    const withDepot = site.vehicles.filter((vehicle) => vehicle.depot !== undefined);
    this.depots = new Set(withDepot.map((vehicle) => this.indexOf(vehicle.depot)));
    this.types = [...new Set(site.vehicles.map((vehicle) => vehicle.type))];
    this.topSpeed = Math.max(site.speed ?? 1, ...site.vehicles.map(({ speed }) => speed ?? 0));
    this.zones = zones.map(({ id, nodes = [], lanes = [] }) => ({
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

  /** The node with this id or name. */
  indexOf(id) {
    return this.#indices.get(id);
  }

  /** What to call a node: its first name, unless it is given by a name already. */
  nameOf(idOrName) {
    const { id, names = [] } = this.nodes[this.indexOf(idOrName)] ?? {};
    return (idOrName === id ? names[0] : undefined) ?? idOrName;
  }

  nameOfLane(ends) {
    return ends.map((end) => this.nameOf(end)).join(" – ");
  }

  /** A node's id and all its names. */
  spellingsOf(idOrName) {
    const { id = idOrName, names = [] } = this.nodes[this.indexOf(idOrName)] ?? {};
    return [id, ...names];
  }

  /** The id or name that is meant by `typed`, in any case unless that leaves a doubt. */
  spellingOf(typed) {
    if (this.#indices.has(typed)) return typed;
    const alike = [...this.#indices.keys()].filter(
      (it) => it.toLowerCase() === typed.toLowerCase(),
    );
    return new Set(alike.map((it) => this.indexOf(it))).size === 1 ? alike[0] : undefined;
  }

  /** A sentence of the scheduler's, with stations' names for the ids of nodes and lanes' ends. */
  withNames(text) {
    if (!this.#named.some((id) => text.includes(id))) return text;
    const ids = this.nodes.map(({ id }) => id).filter((id) => text.includes(id));
    const escaped = ids.sort((a, b) => b.length - a.length).map((id) => id.replace(/\W/g, "\\$&"));
    const any = escaped.join("|");
    const named = (id) => (this.#named.includes(id) ? this.nameOf(id) : id);
    return text.replace(
      new RegExp(`(?<![\\w-])(${any})(?:-(${any}))?(?![\\w-])`, "g"),
      (_, a, b) => (b === undefined ? named(a) : `${named(a)} – ${named(b)}`),
    );
  }

  /** The zones that a move between two nodes enters, leaves or stays in. */
  zonesOf(from, to) {
    const isMove = (ends) => ends.includes(from) && ends.includes(to);
    return this.zones.filter(
      ({ nodes, lanes }) => nodes.includes(from) || nodes.includes(to) || lanes.some(isMove),
    );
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

  /** The lane between the nodes with these two ids or names, in either direction. */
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
