// The form for a new transport: a pick-up and a delivery, or a single stop.

import { randomId } from "./access.js";
import { ask } from "./dialog.js";
import { formatDuration, formatMoment, nextTimeAt } from "./format.js";

const DUE_HINT = "A clock time such as 14:30, or minutes from now";

/** The handling time last entered, which the form offers again. */
let lastService = "10";

export const nodeField = (plant, name, label, more) => ({
  name,
  label,
  choices: plant.placeNames,
  ...more,
});

export function requireNode(plant, typed) {
  const id = plant.idOf(typed);
  if (id === undefined) throw new Error(`The site has no node “${typed}”.`);
  return id;
}

export const priorityField = (value) => ({
  name: "priority",
  label: "Priority",
  type: "number",
  value,
  hint: "Higher goes first; 0 is usual",
});

export function dueField(now) {
  const hint = (typed) => {
    const due = readDue(typed, now());
    return due ? `${formatMoment(due, now())}, in ${formatDuration(due - now())}` : DUE_HINT;
  };
  return { name: "due", label: "Due", placeholder: "as soon as possible", hint };
}

export const idField = () => ({
  name: "id",
  label: "Name",
  value: `job-${randomId(3)}`,
  required: true,
});

/** The typed due time as Unix time, or undefined if nothing is typed. Throws if it is no time. */
export function requireDue(typed, now) {
  const due = readDue(typed, now);
  if (typed && !due) throw new Error(`“${typed}” is no time. ${DUE_HINT}.`);
  return due;
}

function readDue(typed, now) {
  const clock = /^([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?$/.exec(typed);
  if (clock) return nextTimeAt(3600 * clock[1] + 60 * clock[2] + Number(clock[3] ?? 0), now);
  // 0830 and 14.30 are clock times to some, so neither is taken as minutes.
  const minutes = /^([1-9]\d{0,2}) *(?:min|m)?$/.exec(typed);
  return minutes ? Math.round(now + 60 * minutes[1]) : undefined;
}

/** Opens the form, and calls `submit` with the job. `now` is the service's clock. */
export function askForJob(plant, { from = "", to = "" }, now, submit) {
  const vehicles = [...plant.types.filter(Boolean), ...plant.site.vehicles.map(({ id }) => id)];
  ask({
    title: "New job",
    verb: "Submit",
    fields: [
      nodeField(plant, "from", "From", { value: from, hint: "Leave it empty for a single stop" }),
      nodeField(plant, "to", "To", { value: to, required: true }),
      dueField(now),
      priorityField("0"),
      { name: "service", label: "Handling", value: lastService, hint: "Seconds at each stop" },
      { name: "eligible", label: "Vehicle or type", choices: vehicles, placeholder: "any" },
      idField(),
    ],
    act(values) {
      const service = Number(values.service);
      if (!(service >= 0)) throw new Error("Handling must be a number of seconds, such as 10.");
      if (values.eligible && !vehicles.includes(values.eligible))
        throw new Error(`The site has no vehicle or type “${values.eligible}”.`);
      const task = (id, typed, latest) => ({
        id,
        node: requireNode(plant, typed),
        service,
        latest,
      });
      const pick = values.from ? [task("pick", values.from)] : [];
      submit({
        id: values.id,
        tasks: [...pick, task("drop", values.to, requireDue(values.due, now()))],
        priority: Number(values.priority),
        eligible: values.eligible ? [values.eligible] : undefined,
      });
      lastService = values.service;
    },
  });
}
