// The list of jobs, those that need a person first, and of the events that were refused.

import { byId, element, setChildren, setText } from "./dom.js";
import { formatCount, formatDuration, formatMoment, formatTime, inWords } from "./format.js";
import { OPEN } from "./scene.js";

const MOST_ROWS = 100;
const FRESH_SECONDS = 900;
const REFUSED = "Bad events";

const isOpen = (job) => job.isOpen;
const isLost = (job) => job.status === "rejected" || job.status === "failed";
const isProblem = (job) =>
  !job.hasCopy && (isLost(job) || (job.status !== "cancelled" && (job.late || job.reason)));

const FILTERS = { All: () => true, Open: isOpen, Problems: isProblem };

export const statusOf = (job) => (job.late && !isLost(job) ? `${job.status}, late` : job.status);
export const slackOf = (job) => (job.slack === undefined ? "" : formatDuration(job.slack));
export const reasonOf = ({ reason, detail }, plant) =>
  [reason && inWords(reason), detail && plant.withNames(detail)].filter(Boolean).join(": ");

export class JobsPanel {
  #scene;
  #tab = "All";
  #drawnVersion;

  constructor() {
    const redraw = () => (this.#drawnVersion = undefined);
    byId("search").oninput = redraw;
    onPress(byId("tabs"), ({ tab }) => {
      this.#tab = tab;
      redraw();
    });
    onPress(byId("jobs"), ({ job }) => this.#scene.select({ job }));
  }

  show(scene) {
    this.#scene = scene;
    this.#drawnVersion = undefined;
  }

  draw(time) {
    if (this.#drawnVersion === this.#scene.version) return;
    this.#drawnVersion = this.#scene.version;
    const wanted = byId("search").value.trim().toLowerCase();
    const found = (...texts) =>
      !wanted || texts.some((text) => text?.toLowerCase().includes(wanted));
    const { plant } = this.#scene;
    const placesOf = ({ tasks }) =>
      wanted ? tasks.flatMap((it) => plant.spellingsOf(it.node)) : [];
    const jobs = [...this.#scene.jobs.values()].filter((job) =>
      found(job.job, job.vehicle, ...placesOf(job)),
    );
    const lists = new Map(Object.entries(FILTERS).map(([tab, test]) => [tab, jobs.filter(test)]));
    if (this.#scene.live) {
      const refusals = this.#scene.refusals.filter(({ rejection }) => found(rejection.text));
      lists.set(REFUSED, refusals.reverse());
    }
    setChildren(
      byId("tabs"),
      [...lists].map(([tab, list]) => this.#tabButton(tab, list.length)),
    );
    const listed = lists.get(this.#tab);
    const rows =
      this.#tab === REFUSED
        ? listed.map((refusal) => refusalRow(refusal, plant))
        : byUrgency(listed, time)
            .slice(0, MOST_ROWS)
            .map((job) => this.#jobRow(job, time));
    setChildren(byId("jobs"), rows);
    byId("job-heading").hidden = this.#tab === REFUSED;
    const more = listed.length - rows.length;
    const note = more ? `${formatCount(more)} more. Search to find one.` : "";
    setText(byId("jobs-note"), rows.length ? note : "None.");
  }

  #tabButton(tab, count) {
    const button = element("button", "", tab, element("span", "count", formatCount(count)));
    button.dataset.tab = tab;
    button.ariaPressed = tab === this.#tab;
    return button;
  }

  #jobRow(job, time) {
    const clock = (moment, otherwise) =>
      moment === undefined ? otherwise : formatMoment(moment, time);
    const { plant } = this.#scene;
    const eta = clock(this.#scene.etaOf(job), job.isHeld ? "held" : "–");
    const row = element(
      "button",
      isProblem(job) ? "job problem" : "job",
      element("span", "id", job.job, ...priorityMark(job)),
      element(
        "span",
        `status ${job.status}${job.late || job.isHeld ? " late" : ""}`,
        statusOf(job),
      ),
      element("span", "time due", clock(job.dueTask?.latest, "–")),
      element("span", job.isOpen && isProblem(job) ? "time eta late" : "time eta", eta),
      element("span", "way", wayOf(job, plant)),
      element("span", "vehicle", job.vehicle ?? ""),
    );
    if (job.hasCopy) row.append(element("span", "note", `Submitted again as ${job.copy}`));
    else if (job.reason || job.detail) row.append(element("span", "reason", reasonOf(job, plant)));
    row.dataset.job = job.job;
    row.ariaPressed = job.job === this.#scene.selection.job;
    return row;
  }
}

const priorityMark = ({ priority }) =>
  priority ? [element("span", "priority", `${priority > 0 ? "▲" : "▼"}${Math.abs(priority)}`)] : [];

function wayOf({ tasks, dueTask }, plant) {
  const [first, last] = [tasks[0], tasks.at(-1)].map((task) => task && plant.nameOf(task.node));
  if (tasks.length < 2) return tasks.length ? `to ${first}` : "";
  const between = tasks.length > 2 ? ` → ${tasks.length - 2} more` : "";
  const isDueEarlier = dueTask && dueTask !== tasks.at(-1);
  const times = isDueEarlier ? ` · due and ETA at ${plant.nameOf(dueTask.node)}` : "";
  return `${first}${between} → ${last}${times}`;
}

/** Acts on the way down, as a row may be replaced before the button comes up again. */
function onPress(parent, act) {
  const pressed = ({ target }) => {
    const button = target.closest("button");
    if (button) act(button.dataset);
  };
  parent.onmousedown = pressed;
  parent.onclick = (event) => event.detail === 0 && pressed(event);
}

function byUrgency(jobs, time) {
  const rank = (job) => {
    if (isOpen(job))
      return job.isHeld || (isProblem(job) && job.vehicle) ? 1 : 2 + OPEN.indexOf(job.status);
    return isLost(job) && !job.hasCopy && time - job.time < FRESH_SECONDS ? 0 : 2 + OPEN.length;
  };
  const when = (job) => (isOpen(job) ? (job.eta ?? job.time) : -job.time);
  return jobs
    .map((job) => ({ job, rank: rank(job), when: when(job) }))
    .sort((a, b) => a.rank - b.rank || a.when - b.when)
    .map(({ job }) => job);
}

function refusalRow({ time, rejection }, plant) {
  return element(
    "div",
    "refusal",
    element("span", "id", `${formatTime(time)} ${rejection.event ?? ""}`),
    element("span", "reason", reasonOf(rejection, plant)),
    element("code", "faint", rejection.text),
  );
}
