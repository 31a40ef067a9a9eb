// The map: a floor that is drawn when the camera moves, under a fleet that is drawn every frame.

import { Camera } from "./camera.js";
import { describeNode, describePose } from "./details.js";
import { describeDevice, deviceStates } from "./devices.js";
import { addTooltip, byId, setText } from "./dom.js";
import { formatCount, shortener } from "./format.js";
import { onGestures } from "./gestures.js";
import { drawDevices, nameFaults, signsOf } from "./map-devices.js";
import { drawNames, drawVehicles, markersOf } from "./map-fleet.js";
import { drawFloor, isAfar } from "./map-floor.js";
import { drawClosure, drawRoutes, drawTasks } from "./map-routes.js";
import { clamp, roundDown } from "./numbers.js";
import { LabelSpace, Surface } from "./surface.js";

const REACH_PIXELS = 14;
const LEAST_PIXELS = 0.25; // that a vehicle must have moved for the fleet to be drawn again
const SCALE_BAR_PIXELS = 80;
// With more lanes, the floor's picture is only slid and stretched until the camera rests.
const QUICK_FLOOR_LANES = 3000;
const REST_MS = 150;

export class MapPanel {
  #scene;
  #camera;
  #markers = [];
  #signs = [];
  #deviceStates;
  #floor = new Surface(byId("map-floor"), () => this.#resize());
  #fleet = new Surface(byId("map-fleet"), () => this.#resize());
  /** The camera as it was when the floor was drawn. */
  #floorView = null;
  #movedAt = null;
  #drawn = {};
  #askedTime;
  /** Whether the camera keeps the selected vehicle in view. Dragging the map ends that. */
  #isFollowing = false;

  constructor() {
    const move =
      (action) =>
      (...values) => {
        this.#camera[action](...values);
        this.#movedAt = performance.now();
        this.#isFollowing &&= action !== "pan";
      };
    const [pan, zoom, fit] = ["pan", "zoom", "fit"].map(move);
    const tap = (x, y) => this.#scene.select(this.#thingAt(x, y));
    onGestures(byId("map"), { pan, zoom, tap });
    addTooltip(byId("map"), (x, y) => this.#describe(x, y));
    byId("zoom-in").onclick = () => zoom(1.6);
    byId("zoom-out").onclick = () => zoom(1 / 1.6);
    byId("zoom-fit").onclick = () => fit();
  }

  show(scene) {
    this.#scene = scene;
    this.#camera = new Camera(scene.plant);
    setText(byId("map-note"), scene.plant.estimated ? "Positions estimated from lane lengths" : "");
    showLegend(scene.plant);
    this.#resize();
  }

  draw(time, poses) {
    const { version, selection } = this.#scene;
    if (!this.#floor.width) return;
    const selected = poses.find((pose) => pose.vehicle === this.#scene.selectedVehicle);
    if (selection !== this.#drawn.selection) {
      this.#isFollowing = true;
      this.#reveal(this.#endOf(selection.lane));
    }
    if (this.#isFollowing && selected?.activity !== "removed") this.#reveal(selected);
    const moved = this.#movedAt !== null;
    if (moved) this.#followCamera();
    const pixelsASecond = this.#scene.plant.topSpeed * this.#camera.scale;
    const pixels = Math.abs(time - this.#drawn.time) * pixelsASecond;
    // When the clock stands still, the last small move is drawn too.
    const isDue = pixels >= LEAST_PIXELS || (pixels > 0 && time === this.#askedTime);
    this.#askedTime = time;
    if (!moved && !isDue && version === this.#drawn.version) return;
    this.#drawFleet(time, poses, selected);
    this.#drawn = { time, version, selection };
  }

  #resize() {
    this.#camera?.resize(this.#floor.width, this.#floor.height);
    this.#movedAt = -Infinity;
  }

  #endOf(lane) {
    const { plant } = this.#scene;
    const node = lane && plant.indexOf(lane[0]);
    return lane && { x: plant.x[node], y: plant.y[node] };
  }

  #reveal({ x, y } = {}) {
    if (x === undefined || this.#camera.isWellInView(x, y)) return;
    this.#camera.centreOn(x, y);
    this.#movedAt = -Infinity;
  }

  #followCamera() {
    const { scale, originX, originY, plant } = this.#camera;
    const { style } = this.#floor.canvas;
    const resting = performance.now() - this.#movedAt > REST_MS;
    if (resting || plant.lanes.length <= QUICK_FLOOR_LANES || !this.#floorView) {
      drawFloor(this.#floor.clear(), this.#camera);
      this.#floorView = { scale, originX, originY };
      this.#movedAt = null;
    }
    const growth = scale / this.#floorView.scale;
    const left = originX - growth * this.#floorView.originX;
    const top = originY - growth * this.#floorView.originY;
    style.transform = `translate(${left}px, ${top}px) scale(${growth})`;
    const metres = roundDown(SCALE_BAR_PIXELS / scale);
    setText(byId("scale"), `${formatCount(metres)} m`);
    // The bar takes the same room at any length, or the legend could wrap and so resize the map.
    const [width, spare] = [metres * scale, SCALE_BAR_PIXELS - metres * scale];
    Object.assign(byId("scale").style, { width: `${width}px`, marginLeft: `${spare}px` });
  }

  #drawFleet(time, poses, selected) {
    const [pen, camera, space] = [this.#fleet.clear(), this.#camera, new LabelSpace()];
    this.#markers = markersOf(poses, camera);
    this.#signs = signsOf(camera);
    this.#deviceStates = deviceStates(this.#scene, poses, time);
    drawRoutes(pen, camera, this.#scene, poses, time);
    const drawClosures = () =>
      this.#scene.closedLanes.forEach((ends) => drawClosure(pen, camera, ends));
    if (!isAfar(camera)) drawClosures();
    drawDevices(pen, this.#signs, this.#deviceStates);
    drawVehicles(pen, camera, this.#markers, selected?.vehicle);
    if (isAfar(camera)) drawClosures(); // on top, or a large fleet's dots would bury them
    nameFaults(pen, this.#signs, this.#deviceStates, space);
    drawNames(pen, camera, this.#markers, selected?.vehicle, space);
    if (selected) drawTasks(pen, camera, this.#scene, selected, space);
  }

  #poseNear(x, y) {
    const covers = (each) => each.bodyScale && Math.hypot(each.x - x, each.y - y) < each.radius;
    const near = nearest(this.#markers, (marker) => [marker.x, marker.y], x, y);
    return (near ?? this.#markers.find(covers))?.pose;
  }

  /** What a click there selects: a vehicle, else a node, else a lane. */
  #thingAt(x, y) {
    const [{ plant }, camera, pose] = [this.#scene, this.#camera, this.#poseNear(x, y)];
    if (pose) return { vehicle: pose.vehicle.id };
    // Nodes that are close together must leave some of their lane to click on.
    const reach = Math.min(REACH_PIXELS, camera.detail / 4);
    const node = nearest(plant.nodes.keys(), (each) => camera.pixelOf(each), x, y, reach);
    if (node !== undefined) return { node: plant.nodes[node].id };
    const foot = ({ points }) => {
      const pixels = camera.pixelsOf(points);
      const feet = pixels.slice(1).map((end, piece) => footOf(pixels[piece], end, x, y));
      return nearest(feet, (each) => each, x, y, Infinity);
    };
    const lane = nearest(plant.roads, foot, x, y, REACH_PIXELS / 2);
    return lane ? { lane: [plant.nodes[lane.from].id, plant.nodes[lane.to].id] } : {};
  }

  #describe(x, y) {
    const [{ plant }, pose] = [this.#scene, this.#poseNear(x, y)];
    const { node, lane } = pose ? {} : this.#thingAt(x, y);
    byId("map").classList.toggle("pointing", Boolean(pose ?? node ?? lane));
    const { vehicle } = pose ?? {};
    if (pose) return `${vehicle.id}: ${describePose(pose, vehicle, this.#askedTime, this.#scene)}`;
    const sign = this.#signs.find((each) => Math.hypot(each.x - x, each.y - y) < each.half);
    if (sign) return describeDevice(sign.zone, this.#deviceStates.get(sign.zone));
    if (node !== undefined) return describeNode(plant.indexOf(node), plant);
    return lane && plant.nameOfLane(lane);
  }
}

/** The legend has only what the site has. */
function showLegend(plant) {
  const roles = new Set([...plant.nodes.keys()].map((node) => plant.roleOf(node)));
  if (plant.zones.length) roles.add("zone");
  if (plant.lanes.some((lane) => lane.restricted)) roles.add("restricted");
  for (const { device } of plant.devices) roles.add(device);
  if (plant.types.length > 1 && !plant.bodyRadius) roles.add("round").add("square");
  for (const entry of byId("map-legend").querySelectorAll("[data-if]")) {
    entry.hidden = !roles.has(entry.dataset.if);
  }
  const types = plant.types.map((type) => type ?? "no type");
  const [first, ...others] = types.map(shortener(types, 16));
  setText(byId("round-type"), first ?? "");
  setText(byId("square-type"), others.length > 1 ? "other types" : (others[0] ?? ""));
}

/** The point of a line from one pixel to another that is nearest to (x, y). */
function footOf([x1, y1], [x2, y2], x, y) {
  const [dx, dy] = [x2 - x1, y2 - y1];
  const share = clamp(((x - x1) * dx + (y - y1) * dy) / (dx * dx + dy * dy || 1), 0, 1);
  return [x1 + share * dx, y1 + share * dy];
}

function nearest(items, pixelOf, x, y, reach = REACH_PIXELS) {
  let [best, least] = [undefined, reach ** 2];
  for (const item of items) {
    const [left, top] = pixelOf(item);
    const squared = (left - x) ** 2 + (top - y) ** 2;
    if (squared < least) [best, least] = [item, squared];
  }
  return best;
}
