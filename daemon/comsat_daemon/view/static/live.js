// The live page: follows one of the process's sites (see live.py).

import { Access } from "./access.js";
import { Actions } from "./actions.js";
import { ServiceClock } from "./clock.js";
import { Connection } from "./connection.js";
import { Dashboard, setNotice } from "./dashboard.js";
import { byId, setText } from "./dom.js";
import { Plant } from "./plant.js";
import { Receipts } from "./receipts.js";
import { Scene } from "./scene.js";

const clock = new ServiceClock();
const dashboard = new Dashboard((milliseconds) => clock.at(milliseconds));
const access = new Access();
const receipts = new Receipts();

let wanted = new URLSearchParams(location.search).get("site");
let sites = [];
/** The site's text is kept, so that camera and selection outlive a reconnection. */
let current = { text: null, scene: null };

const connection = new Connection({
  opened() {
    clock.reset();
    document.body.classList.remove("offline");
    access.refresh();
  },
  lost() {
    document.body.classList.add("offline");
    setLink("Reconnecting");
    setNotice("The scheduler does not answer. This page is out of date, and keeps trying.");
  },
  sites(text) {
    sites = JSON.parse(text);
    wanted ||= sites[0];
    offerSites();
    if (!sites.includes(wanted)) dashboard.show(null);
    setNotice(sites.includes(wanted) ? null : whyNothingIsShown());
  },
  async site(text) {
    if (text === current.text) return;
    const loading = { text, scene: null };
    current = loading;
    receipts.forget();
    byId("dialog").close();
    dashboard.show(null);
    setNotice("Laying out the site…");
    loading.scene = new Scene(await Plant.of(JSON.parse(text)), true);
    // Frames are not queued meanwhile: a new stream starts with a complete one.
    if (loading === current && loading.missedFrames) connect();
  },
  frame(text) {
    if (!current.scene) {
      current.missedFrames = true;
      return;
    }
    setNotice(null);
    current.scene.apply(JSON.parse(text));
    dashboard.show(current.scene);
  },
  troubles(text) {
    if (current.scene) current.scene.troubles = JSON.parse(text);
  },
  clock(text) {
    if (current.scene) receipts.check(current.scene);
    clock.read(Number(text), performance.now());
    const pace = clock.speed >= 1.5 ? ` · ${Math.round(clock.speed)}×` : "";
    setLink(sites.length ? `Live${pace}` : "Standby");
  },
});

function connect() {
  connection.open(`view/stream?${new URLSearchParams(wanted ? { site: wanted } : {})}`);
}

function setLink(text) {
  byId("link").hidden = false;
  setText(byId("link"), text);
}

function whyNothingIsShown() {
  if (sites.length)
    return `This process does not run “${wanted}” now. Choose one of its sites above.`;
  return (
    "This process runs no site now: it is starting, or it is a standby and another replica runs " +
    "them. A site appears here as soon as this process takes it over."
  );
}

function offerSites() {
  const choice = byId("site-choice");
  choice.replaceChildren(...sites.map((site) => new Option(site, site)));
  choice.value = wanted;
  choice.hidden = sites.every((site) => site === wanted);
  byId("site-name").hidden = !choice.hidden;
}

addEventListener("click", ({ target, detail }) => {
  const { action, target: json } = target.closest("[data-action]")?.dataset ?? {};
  const { scene } = current;
  const isStale = document.body.classList.contains("offline") || byId("dashboard").hidden;
  // The second click of a double one could hit the button that has taken the first one's place.
  if (!action || detail > 1 || isStale) return;
  const send = (event) => access.send(scene.plant.name, event);
  const post = (label, events, effect) => receipts.follow(label, events, send, effect);
  new Actions(scene, () => clock.at(performance.now()), post)[action](JSON.parse(json));
});

byId("site-choice").onchange = ({ target }) => {
  wanted = target.value;
  history.replaceState(null, "", `?${new URLSearchParams({ site: wanted })}`);
  connect();
};
connect();
