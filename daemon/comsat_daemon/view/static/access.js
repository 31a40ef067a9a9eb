// The API's token, and sending events with it (see access.py).
//
// The token goes in a header and is never a cookie, so another site's page cannot make the browser
// send it. It is kept for this tab only.

import { permits } from "./buttons.js";
import { ask } from "./dialog.js";
import { byId, setText } from "./dom.js";

const STORED_AS = "comsat token";
const LABELS = { off: "Read only", locked: "Read only · Unlock", open: "Lock" };
const WHY_OFF = "To act from this page, give the daemon the setting api_token.";
const PATIENCE_MS = 15_000; // the daemon itself gives Kafka 10 s

const headersWith = (token) => (token ? { Authorization: `Bearer ${token}` } : {});

export function randomId(bytes) {
  const numbers = [...crypto.getRandomValues(new Uint8Array(bytes))];
  return numbers.map((number) => number.toString(16).padStart(2, "0")).join("");
}

export class Access {
  #token = sessionStorage.getItem(STORED_AS);

  constructor() {
    byId("access").onclick = () =>
      permits.act ? this.#take({ state: "locked" }) : this.#askForToken();
  }

  /** Call it for each new connection: a restarted daemon may have other settings. */
  async refresh() {
    await this.#check(this.#token).catch(() => {}); // the connection says that it is lost
  }

  /** Resolves once the log has the event. Throws an Error that says why not. */
  async send(site, { id, type, json }) {
    const answer = await fetch(`api/sites/${encodeURIComponent(site)}/events`, {
      method: "POST",
      headers: { "Content-Type": "application/json", ...headersWith(this.#token) },
      body: `{"id":"${id}","source":"comsat-view","type":"${type}","data":${json}}`,
      signal: AbortSignal.timeout(PATIENCE_MS),
    }).catch(() => null);
    if (answer?.ok) return;
    if (!answer || answer.status >= 500)
      throw new Error("there was no answer, so it may or may not take effect");
    if (answer.status === 401) await this.refresh();
    const problem = await answer.json().catch(() => ({ detail: `HTTP ${answer.status}` }));
    // The API begins with the path of the field in the event, which an operator never sees.
    const cause = problem.detail.replace(/^(data[^ ]*: )+/, "").replaceAll("`", "");
    throw new Error(answer.status === 401 ? "the token is no longer right" : cause);
  }

  async #check(token) {
    const answer = await fetch("view/access", { headers: headersWith(token) });
    this.#take(await answer.json(), token);
  }

  #take({ state, resets, token: given }, token) {
    this.#token = state === "open" ? (given ?? token) : null;
    if (this.#token && !given) sessionStorage.setItem(STORED_AS, this.#token);
    else sessionStorage.removeItem(STORED_AS);
    Object.assign(permits, { act: state === "open", resets });
    setText(byId("access"), LABELS[state]);
    Object.assign(byId("access"), {
      hidden: Boolean(given),
      disabled: state === "off",
      title: state === "off" ? WHY_OFF : "",
    });
    byId("toolbar").hidden = !permits.act;
  }

  #askForToken() {
    ask({
      title: "Unlock",
      text: "Enter the daemon's API token. This tab keeps it until you lock or close it.",
      fields: [{ name: "token", label: "Token", type: "password", required: true }],
      verb: "Unlock",
      act: async ({ token }) => {
        if (/^[!-~]+$/.test(token)) await this.#check(token);
        if (!permits.act) throw new Error("That is not the daemon's token.");
      },
    });
  }
}
