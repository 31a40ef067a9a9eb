// The figures along the top, and how many vehicles are doing what.

import { byId, element, setChildren, setFacts } from "./dom.js";
import { formatCount } from "./format.js";
import { ACTIVITIES } from "./vehicle.js";

export function drawTotals(scene, poses) {
  const open = scene.openJobs;
  const { on_time: onTime = 0, late = 0, rejected = 0, failed = 0 } = scene.endings;
  const done = onTime + late;
  const warning = (name, count) => [name, formatCount(count), count ? "bad" : ""];
  setFacts(byId("totals"), [
    ["Open", formatCount(open.length)],
    ["Done", formatCount(done)],
    // Rounded down, so that 100% means every job.
    ["On time", done ? `${Math.floor((1000 * onTime) / done) / 10}%` : "–"],
    warning("Running late", open.filter((job) => job.late).length),
    ...(scene.live ? [warning("Held up", open.filter((job) => job.isHeld).length)] : []),
    ...(scene.live ? [warning("Rejected", rejected)] : []),
    ...(failed ? [warning("Failed", failed)] : []),
  ]);
  const entries = ACTIVITIES.flatMap((activity) => {
    const count = poses.filter((pose) => pose.activity === activity).length;
    const usual = activity !== "removed" && (scene.live || activity !== "stopped");
    const entry = element("li", activity, activity, element("span", "count", String(count)));
    return usual || count ? [entry] : [];
  });
  setChildren(byId("activities"), entries);
}
