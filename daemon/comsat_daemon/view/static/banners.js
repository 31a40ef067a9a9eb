// A banner for each trouble (see troubles.py): what it is, since when, and the jobs it holds up.

import { dutyButtons, groupButtons, laneButtons, vehicleButtons } from "./buttons.js";
import { byId, element, link, setChildren, setText } from "./dom.js";
import { formatCount, formatMoment } from "./format.js";

const MOST_BANNERS = 50;
const DISABLED_MS = 600;
const SLIVER = 6; // pixels of a banner's padding, which may be cut off

export function drawBanners(scene, time) {
  const { troubles } = scene;
  const parent = byId("banners");
  // A row outlives changes to its text, so that its buttons can be pressed meanwhile.
  const present = new Map([...parent.children].map((row) => [row.dataset.key, row]));
  const rows = troubles.slice(0, MOST_BANNERS).map((trouble, index) => {
    const key = JSON.stringify([trouble.kind, trouble.zone ?? subjectOf(trouble)]);
    const row = present.get(key) ?? element("div", `banner ${trouble.kind}`);
    if (row.isConnected && row.dataset.index !== String(index)) disableBriefly(row);
    Object.assign(row.dataset, { key, index });
    const buttons = element("div", "buttons", ...buttonsOf(trouble, scene));
    setChildren(row, [words(trouble, time), buttons]);
    return row;
  });
  if (troubles.length > rows.length)
    rows.push(element("div", "banner", `And ${formatCount(troubles.length - rows.length)} more.`));
  setChildren(parent, rows);
  countHidden(parent, troubles.length);
}

/** Says how many banners are scrolled out of view, on a button that makes room for them. */
function countHidden(parent, total) {
  const [more, box] = [byId("more-banners"), parent.getBoundingClientRect()];
  const isInView = (row) => {
    const { top, bottom } = row.getBoundingClientRect();
    return row.dataset.key && top > box.top - SLIVER && bottom < box.bottom + SLIVER;
  };
  const hidden = total - [...parent.children].filter(isInView).length;
  if (total < 2) parent.classList.remove("enlarged");
  const isEnlarged = parent.classList.contains("enlarged");
  const count = `${formatCount(hidden)} more of ${formatCount(total)}`;
  const verb = isEnlarged ? "Make smaller" : "Show";
  setText(more, hidden ? `${count} · ${verb}` : verb);
  more.hidden = !hidden && !isEnlarged;
  more.onclick = () => parent.classList.toggle("enlarged");
}

/** Disables a row that has just moved: a click that is on its way was meant for another one. */
function disableBriefly(row) {
  row.inert = true;
  setTimeout(() => (row.inert = false), DISABLED_MS);
}

/** What a click on its headline selects. */
const subjectOf = ({ lanes, vehicles }) =>
  lanes ? { lane: lanes[0] } : vehicles && { vehicle: vehicles[0] };

function words(trouble, time) {
  const { kind, headline, since, cause, jobs = [], held = 0 } = trouble;
  const when = kind === "silent" || kind === "gateway" ? "last heard" : "since";
  const names = jobs.flatMap((job) => [" ", link(job, { job })]);
  const count = `${formatCount(held)} ${held === 1 ? "job" : "jobs"}`;
  // A lost gateway stalls every job, but the scheduler holds one only once its vehicle is silent.
  const none = kind === "gateway" ? "" : "Holds up no job.";
  const holding = held ? [`Holds up ${count}:`, ...names, held > jobs.length ? " …" : ""] : [none];
  const subject = subjectOf(trouble);
  const lead = cause ? `${headline}:` : headline; // or the colon could begin a line
  const title = subject ? link(lead, subject) : lead;
  return element(
    "div",
    "words",
    element("p", "", element("strong", "", title), cause ? ` ${cause}` : ""),
    element(
      "p",
      "held",
      since === null ? "" : element("span", "since", `${when} ${formatMoment(since, time)}`),
      ...holding,
    ),
  );
}

function buttonsOf({ kind, vehicles, lanes }, scene) {
  if (kind === "lane") return laneButtons(lanes[0], true);
  if (kind === "gateway" || kind === "device") return []; // all goes on by itself once it works
  if (kind === "off_duty") return vehicles.length === 1 ? dutyButtons(vehicles[0]) : [];
  if (vehicles.length === 1) return vehicleButtons(scene.vehicles.get(vehicles[0]), false);
  return kind === "stopped" ? groupButtons(vehicles) : [];
}
