// Which buttons a vehicle, job or lane has now. What they do is in actions.js.

import { element } from "./dom.js";

/** Set by access.js. A page without a server, or without the token, has no buttons. */
export const permits = { act: false, resets: false };

function button(label, action, target, className = "") {
  const made = element("button", `action ${className}`, label);
  Object.assign(made.dataset, { action, target: JSON.stringify(target) });
  return made;
}

const offered = (...buttons) => (permits.act ? buttons.filter(Boolean) : []);

export function vehicleButtons({ id, state, offDuty }, withDuty = true) {
  const [stopped, removed] = [state.activity === "stopped", state.activity === "removed"];
  return offered(
    stopped && button("Resume", "resume", id),
    !stopped && !removed && button("Stop", "stop", id, "danger"),
    withDuty && (offDuty ? button("On duty", "onDuty", id) : button("Off duty", "offDuty", id)),
    permits.resets && button("Place…", "place", id),
    permits.resets && !removed && button("Remove…", "remove", id, "danger"),
  );
}

export const dutyButtons = (id) => offered(button("On duty", "onDuty", id));

export const groupButtons = (ids) => offered(button("Resume all…", "resumeAll", ids));

export function jobButtons(job, scene) {
  if (!job.isOpen) {
    const again = job.copy && !job.hasCopy && job.tasks.length > 0;
    return offered(again && button("Submit again…", "repeat", job.job));
  }
  const bound = scene.isBound(job);
  const stranded = scene.vehicles.get(job.vehicle)?.state.activity === "stopped";
  return offered(
    !bound && job.definition && button("Priority…", "prioritise", job.job),
    (!bound || stranded) && button("Cancel job…", "cancel", job.job, "danger"),
  );
}

export const laneButtons = (ends, closed) =>
  offered(closed ? button("Open lane", "open", ends) : button("Close lane…", "close", ends));

export const nodeButtons = (id) =>
  offered(
    button("Job from here…", "submit", { from: id }),
    button("Job to here…", "submit", { to: id }),
  );
