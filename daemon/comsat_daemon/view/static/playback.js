// The one-file page: plays the plan that standalone.py has put into the document.

import { Dashboard, setNotice } from "./dashboard.js";
import { byId, setText } from "./dom.js";
import { Plant } from "./plant.js";
import { Scene } from "./scene.js";

const SPEEDS = [1, 2, 5, 10, 30, 100, 300, 1000];
const USUAL_PLAYING_SECONDS = 60;

const { site, frame, jobs, warning } = JSON.parse(byId("data").textContent);
const [slider, pace] = [byId("slider"), byId("pace")];
const start = frame.origin.time;
const endOf = (step) => (step ? step.arrive + (step.service ?? 0) : start);
const ends = frame.tracks.map(({ steps }) => endOf(steps.at(-1)) - start);
const duration = Math.ceil(Math.max(1, ...ends));

let elapsed = 0;
let playing = false;
let lastFrame = 0;

function setPlaying(wanted) {
  playing = wanted;
  setText(byId("play"), playing ? "Pause" : "Play");
}

function advance(milliseconds) {
  if (playing) {
    elapsed = Math.min(duration, elapsed + (pace.value * (milliseconds - lastFrame)) / 1000);
    slider.value = elapsed;
    if (elapsed === duration) setPlaying(false);
  }
  lastFrame = milliseconds;
  return start + elapsed;
}

function statusAt(time, { state, begins, ends }) {
  if (begins === null || time < begins) return state.status;
  return time < ends ? "started" : "done";
}

/** Tells the scene what the service would have told it by this time. */
function updateJobs(scene, time) {
  const news = jobs
    .filter((job) => statusAt(time, job) !== scene.jobs.get(job.state.job)?.status)
    .map((job) => {
      const state = { ...job.state, status: statusAt(time, job) };
      return [state.job, { time: job.ends ?? start, state, definition: job.definition }];
    });
  if (!news.length) return;
  const done = jobs.filter((job) => statusAt(time, job) === "done");
  const late = done.filter((job) => job.state.late).length;
  const endings = { on_time: done.length - late, late };
  scene.apply({ latest: frame.latest, tracks: [], jobs: news, endings });
}

function setUpControls() {
  Object.assign(slider, { min: 0, max: duration, step: 0.1, value: 0 });
  slider.oninput = () => (elapsed = slider.valueAsNumber);
  pace.append(...SPEEDS.map((speed) => new Option(`${speed}×`, speed)));
  pace.value = SPEEDS.find((speed) => duration / speed <= USUAL_PLAYING_SECONDS) ?? SPEEDS.at(-1);
  byId("play").onclick = () => {
    if (elapsed >= duration) elapsed = 0;
    setPlaying(!playing);
  };
  byId("player").hidden = false;
}

setNotice("Laying out the site…");
Plant.of(site).then((plant) => {
  const scene = new Scene(plant, false);
  scene.apply(frame);
  setUpControls();
  setNotice(warning);
  const dashboard = new Dashboard((milliseconds) => {
    const time = advance(milliseconds);
    updateJobs(scene, time);
    return time;
  });
  dashboard.show(scene, [start, start + duration]);
});
