// A row of activities per vehicle. Only the rows that are scrolled into view are drawn.

import { describePose } from "./details.js";
import { addTooltip, byId, setText } from "./dom.js";
import { formatCount, formatTime } from "./format.js";
import { clamp } from "./numbers.js";
import { Surface } from "./surface.js";
import { rowsOf } from "./timeline-order.js";
import { AXIS_HEIGHT, drawAxis, drawCursor, drawRow, gutterFor } from "./timeline-rows.js";

const LIVE_SECONDS = { shortest: 60, usual: 600, longest: 3000 };
const PAST_SHARE = 0.3;
const ROW_PIXELS = { least: 16, most: 26 };
const RIGHT_MARGIN = 26;
const FEW_VEHICLES = 12; // these are all in view, so they are best left in the order of their names
const AIMING_MS = 5000;
const SORT_INTERVAL_MS = 2000;

export class TimelinePanel {
  #surface = new Surface(byId("timeline"), () => (this.#stale = true));
  #scroller = byId("timeline-scroll");
  #scene;
  #period;
  #seconds;
  #gutter;
  #axis;
  #rowHeight;
  /** The indices of the listed vehicles' poses, from the top. */
  #rows = [];
  #poses = [];
  #sortDue = 0;
  #stale = true;
  #drawn = {};

  constructor() {
    this.#scroller.onscroll = () => (this.#stale = true);
    this.#scroller.onclick = ({ offsetY }) => {
      this.#scene.select({ vehicle: this.#vehicleAt(offsetY)?.id });
    };
    this.#scroller.onkeydown = (event) => this.#selectByKey(event);
    byId("vehicle-search").onkeydown = (event) => {
      if (event.key === "Enter" || event.key === "ArrowDown") this.#selectByKey(event, "Home");
    };
    // Rows stay in place while the pointer moves on them, so a click hits the one aimed at.
    this.#scroller.onpointermove = () => (this.#sortDue &&= performance.now() + AIMING_MS);
    addTooltip(this.#scroller, (x, y) => this.#describe(x, y));
    byId("vehicle-search").oninput = byId("vehicle-order").onchange = () => {
      this.#sortDue = this.#scroller.scrollTop = 0;
    };
    byId("timeline-shorter").onclick = () => this.#zoom(1 / 2);
    byId("timeline-longer").onclick = () => this.#zoom(2);
  }

  /** `period` is the [start, end] of a finished plan; without one the rows scroll with time. */
  show(scene, period) {
    this.#scene = scene;
    this.#period = period;
    this.#seconds = period ? period[1] - period[0] : LIVE_SECONDS.usual;
    this.#gutter = gutterFor(this.#surface.pen, scene);
    byId("timeline-panel").style.setProperty("--rows", scene.vehicles.size);
    byId("vehicle-order").value =
      scene.live && scene.vehicles.size > FEW_VEHICLES ? "trouble" : "name";
    this.#sortDue = 0;
    this.#stale = true;
  }

  draw(time, poses) {
    this.#sort((this.#poses = poses));
    const { version, selection } = this.#scene;
    const { width, height } = this.#surface;
    const pixelsMoved = (Math.abs(time - this.#drawn.time) * width) / this.#seconds;
    const current = !this.#stale && version === this.#drawn.version && pixelsMoved < 0.5;
    if (current || width <= this.#gutter + RIGHT_MARGIN) return;
    const room = height - AXIS_HEIGHT;
    const rowHeight = clamp(Math.floor(room / poses.length), ROW_PIXELS.least, ROW_PIXELS.most);
    this.#rowHeight = rowHeight;
    byId("timeline-extent").style.height = `${AXIS_HEIGHT + this.#rows.length * rowHeight}px`;
    if (selection !== this.#drawn.selection) this.#reveal(poses, room);
    this.#axis = this.#axisAt(time);
    const pen = this.#surface.clear();
    drawAxis(pen, this.#axis, height);
    pen.beginPath();
    pen.rect(0, AXIS_HEIGHT, width, room);
    pen.clip();
    const { scrollTop } = this.#scroller;
    this.#rows.forEach((index, row) => {
      const top = AXIS_HEIGHT + row * rowHeight - Math.round(scrollTop);
      if (top > -rowHeight && top < height)
        drawRow(pen, this.#axis, this.#scene, poses[index], top, rowHeight);
    });
    drawCursor(pen, this.#axis, time, height);
    this.#drawn = { time, version, selection };
    this.#stale = false;
  }

  #sort(poses) {
    const now = performance.now();
    if (now < this.#sortDue) return;
    const search = byId("vehicle-search").value;
    this.#rows = rowsOf(poses, this.#scene, search, byId("vehicle-order").value);
    const found = search.trim() ? `${formatCount(this.#rows.length)} of ` : "";
    setText(byId("vehicle-count"), found + formatCount(poses.length));
    this.#sortDue = now + SORT_INTERVAL_MS;
    this.#stale = true;
  }

  #axisAt(time) {
    let start = time - PAST_SHARE * this.#seconds;
    if (this.#period) start = clamp(start, this.#period[0], this.#period[1] - this.#seconds);
    const width = this.#surface.width - this.#gutter - RIGHT_MARGIN;
    return { start, end: start + this.#seconds, left: this.#gutter, width };
  }

  #zoom(factor) {
    const longest = this.#period ? this.#period[1] - this.#period[0] : LIVE_SECONDS.longest;
    this.#seconds = Math.min(longest, Math.max(LIVE_SECONDS.shortest, this.#seconds * factor));
    this.#stale = true;
  }

  #reveal(poses, room) {
    // The rows are a picture, so one element stands for the selected one to a screen reader.
    const { id } = this.#scene.selectedVehicle ?? {};
    Object.assign(byId("timeline-extent"), { ariaLabel: id ?? "None", ariaSelected: Boolean(id) });
    const row = this.#rows.findIndex(
      (index) => poses[index].vehicle === this.#scene.selectedVehicle,
    );
    const top = row * this.#rowHeight - this.#scroller.scrollTop;
    if (row >= 0 && (top < 0 || top + this.#rowHeight > room))
      this.#scroller.scrollTop += top - room / 2;
  }

  #selectByKey(event, key = event.key) {
    this.#sort(this.#poses);
    const listed = this.#rows.map((index) => this.#poses[index].vehicle);
    const at = listed.indexOf(this.#scene.selectedVehicle);
    const row = { ArrowUp: at - 1, ArrowDown: at + 1, Home: 0, End: Infinity }[key];
    if (row === undefined || !listed.length) return;
    event.preventDefault();
    this.#scroller.focus();
    this.#sortDue = performance.now() + AIMING_MS;
    this.#scene.select({ vehicle: listed[clamp(row, 0, listed.length - 1)].id });
  }

  #vehicleAt(y) {
    if (y < AXIS_HEIGHT) return undefined;
    const row = Math.floor((y - AXIS_HEIGHT + this.#scroller.scrollTop) / this.#rowHeight);
    return [...this.#scene.vehicles.values()][this.#rows[row]];
  }

  #describe(x, y) {
    const vehicle = this.#vehicleAt(y);
    if (!vehicle || x < this.#gutter) return vehicle?.id;
    const { start, end, left, width } = this.#axis;
    const time = start + ((x - left) / width) * (end - start);
    const span = vehicle.spans[vehicle.spanIndexAt(time)];
    if (time < span.start) return null;
    const doing = vehicle.stopAt(time) ? "stopped" : describePose(span, vehicle, time, this.#scene);
    return `${vehicle.id} at ${formatTime(time)}: ${doing}`;
  }
}
