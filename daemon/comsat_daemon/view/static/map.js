// The map: a floor that is drawn when the camera moves, under a fleet that is drawn every frame.

import { Camera } from "./camera.js";
import { describeNode, describePose } from "./details.js";
import { addTooltip, byId, setText } from "./dom.js";
import { formatCount, shorten } from "./format.js";
import { onGestures } from "./gestures.js";
import { drawNames, drawVehicles, markersOf } from "./map-fleet.js";
import { drawFloor } from "./map-floor.js";
import { drawRoutes, drawTasks } from "./map-routes.js";
import { roundDown } from "./numbers.js";
import { LabelSpace, Surface } from "./surface.js";

const REACH_PIXELS = 14;
const SCALE_BAR_PIXELS = 90;
// With more lanes, the floor's picture is only slid and stretched until the camera rests.
const QUICK_FLOOR_LANES = 3000;
const REST_MS = 150;

export class MapPanel {
  #scene;
  #camera;
  #markers = [];
  #floor = new Surface(byId("map-floor"), () => this.#resize());
  #fleet = new Surface(byId("map-fleet"), () => this.#resize());
  /** The camera as it was when the floor was drawn. */
  #floorView = null;
  #movedAt = null;
  #drawn = {};

  constructor() {
    const move =
      (action) =>
      (...values) => {
        this.#camera[action](...values);
        this.#movedAt = performance.now();
      };
    const [pan, zoom, fit] = ["pan", "zoom", "fit"].map(move);
    const tap = (x, y) => this.#scene.select({ vehicle: this.#poseNear(x, y)?.vehicle.id });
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
    if (selected && selection !== this.#drawn.selection) this.#reveal(selected);
    const moved = this.#movedAt !== null;
    if (moved) this.#followCamera();
    if (moved || time !== this.#drawn.time || version !== this.#drawn.version) {
      this.#drawFleet(time, poses, selected);
    }
    this.#drawn = { time, version, selection };
  }

  #resize() {
    this.#camera?.resize(this.#floor.width, this.#floor.height);
    this.#movedAt = -Infinity;
  }

  #reveal({ x, y }) {
    if (this.#camera.sees(this.#camera.left(x), this.#camera.top(y))) return;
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
    byId("scale").style.width = `${metres * scale}px`;
  }

  #drawFleet(time, poses, selected) {
    const [pen, camera, space] = [this.#fleet.clear(), this.#camera, new LabelSpace()];
    this.#markers = markersOf(poses, camera);
    drawRoutes(pen, camera, this.#scene, poses, time);
    drawVehicles(pen, camera, this.#markers, selected?.vehicle);
    drawNames(pen, camera, this.#markers, selected?.vehicle, space);
    if (selected) drawTasks(pen, camera, this.#scene, selected, space);
  }

  #poseNear(x, y) {
    return nearest(this.#markers, (marker) => [marker.x, marker.y], x, y)?.pose;
  }

  #describe(x, y) {
    const { plant } = this.#scene;
    const pose = this.#poseNear(x, y);
    byId("map").classList.toggle("pointing", Boolean(pose));
    if (pose) return `${pose.vehicle.id}: ${describePose(pose, plant)}`;
    const node = nearest(plant.nodes.keys(), (each) => this.#camera.pixelOf(each), x, y);
    return node === undefined ? undefined : describeNode(node, plant);
  }
}

/** The legend has only what the site has. */
function showLegend(plant) {
  const roles = new Set([...plant.nodes.keys()].map((node) => plant.roleOf(node)));
  if (plant.zones.length) roles.add("zone");
  if (plant.lanes.some((lane) => lane.restricted)) roles.add("restricted");
  if (plant.types.length > 1) roles.add("round").add("square");
  for (const entry of byId("map-legend").querySelectorAll("[data-if]")) {
    entry.hidden = !roles.has(entry.dataset.if);
  }
  const [first, ...others] = plant.types.map((type) => shorten(type ?? "no type", 16));
  setText(byId("round-type"), first ?? "");
  setText(byId("square-type"), others.length > 1 ? "other types" : (others[0] ?? ""));
}

function nearest(items, pixelOf, x, y) {
  let [best, least] = [undefined, REACH_PIXELS ** 2];
  for (const item of items) {
    const [left, top] = pixelOf(item);
    const squared = (left - x) ** 2 + (top - y) ** 2;
    if (squared < least) [best, least] = [item, squared];
  }
  return best;
}
