// Shows a scene at the time that a clock gives, whether that is live or a slider's.

import { drawBanners } from "./banners.js";
import { drawDetails } from "./details.js";
import { byId, setText } from "./dom.js";
import { YEAR, formatTime, setTimeZone, zoneName } from "./format.js";
import { JobsPanel } from "./jobs.js";
import { MapPanel } from "./map.js";
import { SolverPanel } from "./solver.js";
import { TimelinePanel } from "./timeline.js";
import { drawTotals } from "./totals.js";

// Text that changes with every frame cannot be read.
const TEXT_INTERVAL_MS = 250;

export function setNotice(text) {
  setText(byId("notice"), text ?? "");
  byId("notice").hidden = !text;
}

export class Dashboard {
  #map = new MapPanel();
  #timeline = new TimelinePanel();
  #jobs = new JobsPanel();
  #solver = new SolverPanel();
  #scene = null;
  #textDue = 0;

  /** `clock` is called once per frame, with the page's own time in milliseconds. */
  constructor(clock) {
    const unselect = () => this.#scene?.select({});
    byId("details-close").onclick = unselect;
    addEventListener(
      "keydown",
      ({ key }) => key === "Escape" && !byId("dialog").open && unselect(),
    );
    addEventListener("click", ({ target }) => {
      const { select } = target.closest("[data-select]")?.dataset ?? {};
      if (select) this.#scene?.select(JSON.parse(select));
    });
    for (const type of ["mousedown", "click"]) addEventListener(type, () => (this.#textDue = 0));
    const onFrame = (milliseconds) => {
      requestAnimationFrame(onFrame);
      if (this.#scene) this.#draw(clock(milliseconds), milliseconds);
    };
    requestAnimationFrame(onFrame);
  }

  /** A scene of null empties the page. `period` is the [start, end] of a finished plan. */
  show(scene, period) {
    if (scene === this.#scene) return;
    this.#scene = scene;
    for (const id of ["dashboard", "totals", "clock", "zone"]) byId(id).hidden = !scene;
    setText(byId("site-name"), scene?.plant.name ?? "");
    document.title = "ComSat Scheduler";
    if (!scene) return;
    setTimeZone(scene.plant.site.timezone);
    document.body.classList.toggle("playback", !scene.live);
    for (const panel of [this.#map, this.#timeline, this.#jobs]) panel.show(scene, period);
  }

  #draw(time, milliseconds) {
    const scene = this.#scene;
    const poses = [...scene.vehicles.values()].map((vehicle) => vehicle.poseAt(time));
    this.#map.draw(time, poses);
    this.#timeline.draw(time, poses);
    if (milliseconds < this.#textDue) return;
    this.#textDue = milliseconds + TEXT_INTERVAL_MS;
    setText(byId("clock"), formatTime(time));
    setText(byId("zone"), time > YEAR ? zoneName() : "");
    // The count shows in the tab of a window that is behind others.
    const count = scene.troubles.length ? `(${scene.troubles.length}) ` : "";
    setText(document.querySelector("title"), `${count}${scene.plant.name} · ComSat`);
    drawBanners(scene, time);
    drawTotals(scene, poses);
    drawDetails(scene, time);
    this.#jobs.draw(time);
    this.#solver.draw(scene);
  }
}
