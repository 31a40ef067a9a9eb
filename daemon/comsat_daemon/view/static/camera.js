// Which part of the plant the map shows. The plant's y axis points up, the screen's down.

import { clamp } from "./numbers.js";

const MARGIN = 28;
const CLOSEST_LANE_PIXELS = 400;

export class Camera {
  /** Until the user moves it, the camera keeps the whole plant in view. */
  #fitted = true;
  #fitScale = 1;

  constructor(plant) {
    this.plant = plant;
  }

  resize(width, height) {
    Object.assign(this, { width, height });
    if (this.#fitted) this.fit();
  }

  fit() {
    const { left, right, bottom, top } = this.plant.bounds;
    const scaleFor = (pixels, metres) =>
      Math.max(1, pixels - 2 * MARGIN) / Math.max(metres, this.plant.spacing);
    this.#fitScale = Math.min(
      scaleFor(this.width, right - left),
      scaleFor(this.height, top - bottom),
    );
    this.scale = this.#fitScale;
    this.centreOn((left + right) / 2, (bottom + top) / 2);
    this.#fitted = true;
  }

  centreOn(x, y) {
    this.originX = this.width / 2 - x * this.scale;
    this.originY = this.height / 2 + y * this.scale;
    this.#fitted = false;
  }

  pan(right, down) {
    this.originX += right;
    this.originY += down;
    this.#fitted = false;
  }

  /** Keeps the point under the pixel (left, top) where it is. */
  zoom(factor, left = this.width / 2, top = this.height / 2) {
    const closest = Math.max(8 * this.#fitScale, CLOSEST_LANE_PIXELS / this.plant.spacing);
    const scale = clamp(this.scale * factor, this.#fitScale / 2, closest);
    const growth = scale / this.scale - 1;
    this.scale = scale;
    this.pan((this.originX - left) * growth, (this.originY - top) * growth);
  }

  left(x) {
    return this.originX + x * this.scale;
  }

  top(y) {
    return this.originY - y * this.scale;
  }

  pixelOf(node) {
    return [this.left(this.plant.x[node]), this.top(this.plant.y[node])];
  }

  pixelsOf(points) {
    return points.map(([x, y]) => [this.left(x), this.top(y)]);
  }

  /** Whether a lane may reach into the view. Curves are few, so they always do. */
  seesLane({ from, to, via }) {
    return via !== undefined || this.sees(...this.pixelOf(from), ...this.pixelOf(to));
  }

  /** Whether the box with these opposite corners, in pixels, reaches into the view. */
  sees(x1, y1, x2 = x1, y2 = y1) {
    const outside = (a, b, size) => Math.max(a, b) < 0 || Math.min(a, b) > size;
    return !outside(x1, x2, this.width) && !outside(y1, y2, this.height);
  }

  /** Whether a point of the plant is in view, and no nearer to the edge than when all is fitted. */
  isWellInView(x, y) {
    const isInside = (pixel, size) => pixel > MARGIN - 1 && pixel < size - MARGIN + 1;
    return (
      this.#fitted || (isInside(this.left(x), this.width) && isInside(this.top(y), this.height))
    );
  }

  /** The length of a usual lane in pixels, by which everything on the map is sized. */
  get detail() {
    return this.plant.spacing * this.scale;
  }
}
