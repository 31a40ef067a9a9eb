// One modal form for whatever an action has to ask.

import { byId, element, setText } from "./dom.js";

const MOST_SUGGESTIONS = 40;

/**
 * A field has a `name` and a `label`, and perhaps a `hint`, `choices` to suggest, and properties of
 * an <input>. `act` gets the values by name. If it throws, the form stays open and says why.
 */
export function ask({ title, text = "", fields = [], verb, danger = false, act }) {
  const [dialog, confirm] = [byId("dialog"), byId("dialog-confirm")];
  const rows = fields.map(rowOf);
  setText(byId("dialog-title"), title);
  setText(byId("dialog-text"), text);
  setText(byId("dialog-error"), "");
  setText(confirm, verb);
  confirm.className = danger ? "primary danger" : "primary";
  byId("dialog-fields").replaceChildren(...rows);
  byId("dialog-back").onclick = () => dialog.close();
  byId("dialog-form").onsubmit = async (event) => {
    event.preventDefault();
    confirm.disabled = true;
    const inputs = rows.map((row) => row.querySelector("input"));
    try {
      await act(Object.fromEntries(inputs.map((input) => [input.name, valueOf(input)])));
      dialog.close();
    } catch (error) {
      setText(byId("dialog-error"), error.message);
    }
    confirm.disabled = false;
  };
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
