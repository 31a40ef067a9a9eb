// The forms for a new transport, and for the copy of a job that ended undone.

import { randomId } from "./access.js";
import { dueField, requireDue } from "./due.js";

// The scheduler's own limits, so that the browser refuses first, and in the user's language.
const [LONGEST_ID, LARGEST] = [256, 1e9];

/** The handling time last entered, which the form offers again. */
let lastService = "10";

export const nodeField = (plant, name, label, { value = "", ...more }) => ({
  name,
  label,
  value: value && plant.nameOf(value),
  choices: plant.placeNames,
  ...more,
});

export function requireNode(plant, typed) {
  const found = plant.spellingOf(typed);
  if (found === undefined) throw new Error(`The site has no place “${typed}”.`);
  return found;
}

export const priorityField = (value) => ({
  name: "priority",
  label: "Priority",
  type: "number",
  min: -LARGEST,
  max: LARGEST,
  value,
  hint: "Higher goes first; 0 is usual",
});

const vehicleNames = ({ types, site }) => [
  ...types.filter(Boolean),
  ...site.vehicles.map(({ id }) => id),
];

const eligibleField = (plant, names = []) => ({
  name: "eligible",
  label: "Vehicle or type",
  value: names.join(", "),
  choices: vehicleNames(plant),
  placeholder: "any",
});

function requireEligible(plant, typed) {
  if (!typed) return undefined;
  const known = vehicleNames(plant);
  const names = known.includes(typed) ? [typed] : typed.split(/\s*,\s*/).filter(Boolean);
  const unknown = names.find((name) => !known.includes(name));
  if (unknown) throw new Error(`The site has no vehicle or type “${unknown}”.`);
  return names;
}

/** What `ask` needs for a new job, which goes to `submit`. `now` is the service's clock. */
export function newJobForm(plant, { from, to }, now, submit) {
  const name = `job-${randomId(3)}`;
  return {
    title: "New job",
    verb: "Submit",
    fields: [
      nodeField(plant, "from", "From", { value: from, hint: "Leave it empty for a single stop" }),
      nodeField(plant, "to", "To", { value: to, required: true }),
      dueField(now),
      priorityField("0"),
      { name: "service", label: "Handling", value: lastService, hint: "Seconds at each stop" },
      eligibleField(plant),
      { name: "id", label: "Name", value: name, required: true, maxLength: LONGEST_ID },
    ],
    act(values) {
      const service = Number(values.service);
      if (!(service >= 0 && service <= LARGEST))
        throw new Error("Handling must be a number of seconds, such as 10.");
      const task = (id, typed, latest) => ({
        id,
        node: requireNode(plant, typed),
        service,
        latest,
      });
      const pick = values.from ? [task("pick", values.from)] : [];
      lastService = values.service;
      return submit({
        id: values.id,
        tasks: [...pick, task("drop", values.to, requireDue(values.due, now()))],
        priority: Number(values.priority),
        eligible: requireEligible(plant, values.eligible),
      });
    },
  };
}

/** Likewise for the copy of `original`, which keeps all that the operator does not change. */
export function copyForm(original, scene, now, submit) {
  const { plant } = scene;
  const job = JSON.parse(original.definition, keepingNumbers);
  const due = dueField(now, original.dueTask?.latest);
  const eligible = eligibleField(plant, withoutRemoved(job.eligible, scene));
  return {
    title: `Submit ${original.job} again`,
    text: `A new job with the same stops. Its load must be at ${plant.nameOf(job.tasks[0].node)}.`,
    fields: [due, priorityField(original.priority), eligible],
    verb: "Submit",
    act(values) {
      const isDueKept = values.due === due.value;
      return submit({
        ...job,
        id: original.copy,
        tasks: isDueKept ? job.tasks : dueAt(requireDue(values.due, now()), job.tasks, original),
        priority: Number(values.priority),
        eligible: requireEligible(plant, values.eligible),
        after: [],
      });
    },
  };
}

/** If only removed vehicles may do a job, others of their types may; else those that are left. */
function withoutRemoved(eligible = [], { vehicles }) {
  const left = eligible.filter((name) => vehicles.get(name)?.state.activity !== "removed");
  if (left.length) return left;
  const types = eligible.map((name) => vehicles.get(name).spec.type);
  return types.every(Boolean) ? [...new Set(types)] : [];
}

/** The tasks with all deadlines moved as far as the due time has, or with none. */
function dueAt(due, tasks, original) {
  const dueTask = original.dueTask ?? original.tasks.at(-1);
  return original.tasks.map((task, index) => {
    const moved = task === dueTask ? due : task.latest + due - dueTask.latest;
    const latest = Number.isNaN(moved) ? undefined : moved;
    return {
      ...tasks[index],
      latest,
      earliest: task.earliest > latest ? undefined : task.earliest,
    };
  });
}

/** A JSON reviver that keeps numbers as written: a task's action may hold one beyond 2^53. */
const keepingNumbers = (key, value, context) =>
  typeof value === "number" && JSON.rawJSON ? JSON.rawJSON(context.source) : value;
