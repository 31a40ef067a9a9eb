// Follows the service's clock, at whatever speed that runs.
//
// The time shown glides towards the last reading and never passes it. So motion is smooth, nothing
// is shown before its frame has come, and the picture stands still when the connection is lost.

import { clamp } from "./numbers.js";

const GLIDE_MS = 450;
const KEPT_READINGS = 25;

export class ServiceClock {
  #readings = [];
  #glideFrom = 0;

  reset() {
    this.#readings = [];
  }

  read(time, milliseconds) {
    if (time === this.#readings.at(-1)?.time) return;
    if (time < this.#readings.at(-1)?.time) this.reset();
    this.#glideFrom = this.#readings.length ? this.at(milliseconds) : time;
    this.#readings = [...this.#readings.slice(1 - KEPT_READINGS), { time, milliseconds }];
  }

  at(milliseconds) {
    const last = this.#readings.at(-1);
    if (!last) return this.#glideFrom;
    const share = clamp((milliseconds - last.milliseconds) / GLIDE_MS, 0, 1);
    return last.time - (1 - share) * (last.time - this.#glideFrom);
  }

  /** How many times faster than real time, to two digits; 1 until that is known. */
  get speed() {
    if (this.#readings.length < KEPT_READINGS / 2) return 1;
    const [first, last] = [this.#readings[0], this.#readings.at(-1)];
    const speed = (1000 * (last.time - first.time)) / (last.milliseconds - first.milliseconds);
    return Number(speed.toPrecision(2));
  }
}
