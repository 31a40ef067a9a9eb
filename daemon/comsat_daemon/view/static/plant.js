// A site's fixed geometry. Within the page a node is its index.

import { headingAlong } from "./courses.js";
import { shortener } from "./format.js";
import { positionsOf } from "./layout.js";
import { extent, quantile } from "./numbers.js";

const LABEL_LENGTH = 20;

/** Of the circle that a body sweeps in a whole turn. */
export const radiusOf = ({ length, width, front = length / 2 }) =>
  Math.hypot(Math.max(front, length - front), width / 2);

export class Plant {
  #indices;
  #named;
  #ways = new Map();
  #lanesAt;
  #devicesOn = new Map();

  static async of(site) {
    const plant = new Plant(site);
    Object.assign(plant, await positionsOf(plant.nodes, plant.lanes));
    plant.#traceLanes();
    return plant;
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
    const bodies = site.vehicles.flatMap(({ body }) => body ?? []);
    /** The widest body, and the widest circle that one turns in; 0 for points. */
    this.bodyWidth = Math.max(0, ...bodies.map(({ width }) => width));
    this.bodyRadius = Math.max(0, ...bodies.map(radiusOf));
    this.zones = zones.map(({ id, device, nodes = [], lanes = [] }) => ({
      id,
      device,
      nodes: nodes.map((node) => this.indexOf(node)),
      lanes: lanes.map(({ from, to }) => [this.indexOf(from), this.indexOf(to)]),
    }));
    this.devices = this.zones.filter(({ device }) => device);
    this.lanes = site.lanes.map((lane) => ({
      from: this.indexOf(lane.from),
      to: this.indexOf(lane.to),
      length: lane.length,
      wide: lane.capacity === 2,
      oneWay: lane.one_way ?? false,
      restricted: lane.eligible?.length > 0,
      maxSpeed: lane.max_speed ?? Infinity,
      facing: this.indexOf(lane.facing),
      via: lane.via,
    }));
    this.#lanesAt = this.nodes.map(() => []);
    for (const lane of this.lanes) {
      for (const end of [lane.from, lane.to]) this.#lanesAt[end].push(lane);
    }
  }

  /** Gives each lane its `points` on the map, of which a ride between floors has none. */
  #traceLanes() {
    const { x, y } = this;
    for (const lane of this.lanes) {
      const { from, to, via = [], facing } = lane;
      const [floor, other] = [from, to].map((end) => this.floors.get(this.nodes[end].map));
      const bends = floor ? via.map(([a, b]) => [a + floor.dx, b + floor.dy]) : [];
      const points = floor === other ? [[x[from], y[from]], ...bends, [x[to], y[to]]] : [];
      lane.points = points;
      this.#ways.set(this.#key(from, to), { lane, points, inReverse: facing === from });
      const back = { lane, points: points.toReversed(), inReverse: facing === to };
      if (!lane.oneWay) this.#ways.set(this.#key(to, from), back);
    }
    /** The lanes that are drawn. */
    this.roads = this.lanes.filter(({ points }) => points.length);
    const drawn = this.roads.map(({ from, to }) => Math.hypot(x[to] - x[from], y[to] - y[from]));
    this.spacing = quantile(drawn, 0.5) || 1;
    const frames = [...this.floors.values()];
    const [left, right] = extent([...x, ...frames.flatMap((it) => [it.left, it.right])]);
    const [bottom, top] = extent([...y, ...frames.flatMap((it) => [it.bottom, it.top])]);
    this.bounds = { left, right, bottom, top };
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
    const isMove = (ends) => from !== to && ends.includes(from) && ends.includes(to);
    return this.zones.filter(
      ({ nodes, lanes }) => nodes.includes(from) || nodes.includes(to) || lanes.some(isMove),
    );
  }

  /** The doors and lifts among those. */
  devicesOn(from, to) {
    const key = this.#key(from, to);
    if (!this.#devicesOn.has(key)) {
      const zones = this.zonesOf(from, to).filter(({ device }) => device);
      this.#devicesOn.set(key, zones);
    }
    return this.#devicesOn.get(key);
  }

  /** What people may call the nodes: their names, then the ids of dead ends, then all others. */
  get placeNames() {
    const isPlace = (node) => Number(this.lanesAt(node).length === 1 && !this.roleOf(node));
    const order = [...this.nodes.keys()].sort((a, b) => isPlace(b) - isPlace(a));
    return [
      ...this.nodes.flatMap(({ names = [] }) => names),
      ...order.map((node) => this.nodes[node].id),
    ];
  }

  /** The lane between the nodes with these two ids or names, in either direction. */
  laneBetween(ends) {
    const [a, b] = ends.map((id) => this.indexOf(id));
    return (this.wayOf(a, b) ?? this.wayOf(b, a))?.lane;
  }

  lanesAt(node) {
    return this.#lanesAt[node];
  }

  /** The heading of a body that starts, or is placed, at a node. */
  firstHeading(node) {
    const ways = this.lanesAt(node).map(({ from, to }) => this.wayOf(from + to - node, node));
    const arrivals = ways.map((way) => way && headingAlong(way, 1));
    return this.nodes[node].heading ?? arrivals.find((each) => each !== undefined) ?? 0;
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

  /** A lane in one direction, as courses.js has it. Undefined if none can be driven that way. */
  wayOf(from, to) {
    return this.#ways.get(this.#key(from, to));
  }

  #key(from, to) {
    return from * this.nodes.length + to;
  }
}
