// Which vehicles the timeline lists, and in what order.

import { LOW_CHARGE } from "./timeline-rows.js";

// Driving, serving and waiting count alike, or rows would trade places all the time.
const RANKS = { stopped: 0, removed: 3, charging: 5, idle: 6 };
const [HELD_UP, LOW, BUSY] = [1, 2, 4];

/** `poses` are in the order of names, which breaks ties. Gives the indices of those to list. */
export function rowsOf(poses, scene, search, order) {
  const wanted = search.trim().toLowerCase();
  const jobsOf = Map.groupBy(scene.openJobs, (job) => job.vehicle);
  const matches = ({ vehicle, activity }) => {
    const jobs = (jobsOf.get(vehicle.id) ?? []).map(({ job }) => job);
    const texts = [vehicle.id, vehicle.spec.type, activity, vehicle.offDuty && "off duty", ...jobs];
    return texts.some((text) => text && text.toLowerCase().includes(wanted));
  };
  const trouble = ({ vehicle, activity, charge }) => {
    if (activity === "stopped" || activity === "removed") return RANKS[activity];
    if (jobsOf.get(vehicle.id)?.some((job) => job.late || job.reason)) return HELD_UP;
    return charge < LOW_CHARGE && activity !== "charging" ? LOW : (RANKS[activity] ?? BUSY);
  };
  const keys = poses.map({ trouble, charge: (pose) => pose.charge, name: () => 0 }[order]);
  const found = [...poses.keys()].filter((index) => !wanted || matches(poses[index]));
  return found.sort((a, b) => keys[a] - keys[b]);
}
