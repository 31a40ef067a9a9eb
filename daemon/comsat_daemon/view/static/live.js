// The live page: follows one of the daemon's sites (see live.py).

import { Access } from "./access.js";
import { Actions } from "./actions.js";
import { ServiceClock } from "./clock.js";
import { Connection } from "./connection.js";
import { Dashboard } from "./dashboard.js";
import { byId } from "./dom.js";
import { Plant } from "./plant.js";
import { Receipts } from "./receipts.js";
import { Scene } from "./scene.js";
import { isLive, showStatus } from "./status.js";

const clock = new ServiceClock();
const dashboard = new Dashboard((milliseconds) => clock.at(milliseconds));
const access = new Access();
const receipts = new Receipts();

let wanted = new URLSearchParams(location.search).get("site");
let [service, summary] = [null, null];
/** The site's text is kept, so that camera and selection outlive a reconnection. */
let current = { text: null, scene: null };

const connection = new Connection({
  opened() {
    access.refresh();
  },
  lost() {
    service = null;
    refreshStatus();
  },
  service(text) {
    service = JSON.parse(text);
    wanted ||= service.site;
    offerSites();
    // Behind a load balancer, another connection may reach the replica that runs the site.
    connection.keepLooking(!service.runs_here && service.sites.includes(wanted) && streamUrl());
  },
  async site(text) {
    if (text === current.text) return;
    const loading = start(text);
    loading.scene = new Scene(await Plant.of(JSON.parse(text)), true);
    // Frames are not queued meanwhile: a new stream starts with a complete one.
    if (loading === current && loading.missedFrames) connection.open(streamUrl());
  },
  frame(text) {
    if (!current.scene) {
      current.missedFrames = true;
      return;
    }
    const frame = JSON.parse(text);
    if (frame.complete) clock.reset();
    current.scene.apply(frame);
    dashboard.show(current.scene);
  },
  troubles(text) {
    if (current.scene) current.scene.troubles = JSON.parse(text);
  },
  clock(text) {
    if (current.scene) receipts.check(current.scene);
    if (service.runs_here) clock.read(Number(text), performance.now());
    refreshStatus();
  },
  ended(text) {
    summary = JSON.parse(text);
    connection.open(null);
    refreshStatus();
  },
});

const streamUrl = () => `view/stream?${new URLSearchParams(wanted ? { site: wanted } : {})}`;

/** Empties the page for another site, or another version of it. */
function start(text) {
  current = { text, scene: null };
  receipts.forget();
  byId("dialog").close();
  dashboard.show(null);
  return current;
}

function refreshStatus() {
  showStatus({ service, summary, speed: clock.speed, hasScene: !byId("dashboard").hidden });
}

function offerSites() {
  const choice = byId("site-choice");
  choice.replaceChildren(...service.sites.map((site) => new Option(site, site)));
  choice.value = wanted;
  choice.hidden = service.sites.every((site) => site === wanted);
  byId("site-name").hidden = !choice.hidden;
}

addEventListener("click", ({ target, detail }) => {
  const { action, target: json } = target.closest("[data-action]")?.dataset ?? {};
  const { scene } = current;
  // The second click of a double one could hit the button that has taken the first one's place.
  if (!action || detail > 1 || !isLive()) return;
  const send = (event) => access.send(scene.plant.name, event);
  const post = (label, events, effect) => receipts.follow(label, events, send, effect);
  new Actions(scene, () => clock.at(performance.now()), post)[action](JSON.parse(json));
});

byId("site-choice").onchange = ({ target }) => {
  wanted = target.value;
  history.replaceState(null, "", `?${new URLSearchParams({ site: wanted })}`);
  start(null);
  connection.open(streamUrl());
};
connection.open(streamUrl());
