// One modal form for whatever an action has to ask.

import { byId, element, setText } from "./dom.js";

const MOST_SUGGESTIONS = 40;
const RECHECK_MS = 100;

/**
 * A field has a `name` and a `label`, and perhaps a `hint`, `choices` to suggest, and properties of
 * an <input>. `act` gets the values by name. If it throws, or resolves to a failure (see
 * receipts.js), the form stays open and says why. While `objection()` gives words, it cannot act.
 */
export function ask({ title, text = "", fields = [], verb, danger = false, act, objection }) {
  const [dialog, form, confirm] = ["dialog", "dialog-form", "dialog-confirm"].map(byId);
  const rows = fields.map(rowOf);
  let [isActing, refusal] = [false, ""];
  const isShown = () => dialog.open && form.onsubmit === submit;
  const refresh = () => {
    const objected = !isActing && objection?.();
    setText(byId("dialog-error"), objected || refusal);
    confirm.disabled = isActing || Boolean(objected);
  };
  const submit = async (event) => {
    event.preventDefault();
    if (isActing || objection?.()) return;
    [isActing, refusal] = [true, ""];
    refresh();
    const inputs = rows.map((row) => row.querySelector("input"));
    let failure;
    try {
      const empty = inputs.find((input) => input.required && !valueOf(input));
      if (empty) throw new Error(`${empty.labels[0].textContent} is empty.`);
      const result = act(Object.fromEntries(inputs.map((input) => [input.name, valueOf(input)])));
      if (rows.length) failure = await result; // with nothing typed, there is nothing to lose
    } catch (error) {
      failure = error;
    }
    if (!isShown()) return;
    if (!failure) return dialog.close();
    failure.dismiss?.();
    [isActing, refusal] = [false, failure.message];
    refresh();
  };
  const timer = setInterval(() => (isShown() ? refresh() : clearInterval(timer)), RECHECK_MS);
  setText(byId("dialog-title"), title);
  setText(byId("dialog-text"), text);
  setText(confirm, verb);
  confirm.className = danger ? "primary danger" : "primary";
  byId("dialog-fields").replaceChildren(...rows);
  byId("dialog-back").onclick = () => dialog.close();
  form.onsubmit = submit;
  refresh();
  dialog.showModal();
}

const valueOf = (input) => (input.type === "checkbox" ? input.checked : input.value.trim());

function rowOf({ label, hint = "", choices, ...properties }) {
  const input = Object.assign(element("input"), { autocomplete: "off" }, properties);
  const note = element("small", "faint");
  const row = element(
    "div",
    "field",
    element("label", "", element("span", "", label), input),
    note,
  );
  const list = Object.assign(element("datalist"), { id: `choices-${input.name}` });
  if (choices) {
    row.append(list);
    input.setAttribute("list", list.id);
  }
  input.oninput = () => {
    const typed = input.value.trim();
    setText(note, typeof hint === "function" ? hint(typed) : hint);
    // A site may have more nodes than a list can hold.
    const found = choices?.filter((choice) => choice.toLowerCase().includes(typed.toLowerCase()));
    list.replaceChildren(...(found ?? []).slice(0, MOST_SUGGESTIONS).map((id) => new Option(id)));
  };
  input.oninput();
  return row;
}
