// Follows each action until the plant shows its effect, or the scheduler rejects it.

import { byId, element, setText } from "./dom.js";

const SUCCESS_SHOWN_MS = 5000;
const DOUBT_AFTER_MS = 10_000;
const MOST_SHOWN = 4;

class Receipt {
  #text = element("span");

  constructor(label) {
    const dismiss = element("button", "", "×");
    dismiss.ariaLabel = "Dismiss";
    dismiss.onclick = () => this.row.remove();
    this.label = label;
    this.row = element("div", "", this.#text, dismiss);
    this.say("sending", `${label}…`);
  }

  say(tone, text) {
    this.row.className = `receipt ${tone}`;
    setText(this.#text, text);
    if (tone === "success") setTimeout(() => this.row.remove(), SUCCESS_SHOWN_MS);
  }
}

export class Receipts {
  #awaited = new Map();

  /**
   * Sends the events with `send`, and then asks `effect(scene)` after each frame. That gives
   * words once the effect shows, and throws if it is not the one wanted.
   */
  async follow(label, events, send, effect) {
    const [receipt, shown] = [new Receipt(label), byId("receipts")];
    shown.append(receipt.row);
    if (shown.children.length > MOST_SHOWN) shown.firstChild.remove();
    try {
      for (const event of events) await send(event);
    } catch (error) {
      return receipt.say("failure", `${label}: ${error.message}.`);
    }
    const ids = new Set(events.map(({ id }) => id));
    this.#awaited.set(receipt, { ids, effect, sentAt: performance.now() });
  }

  check(scene) {
    for (const [receipt, { ids, effect, sentAt }] of this.#awaited) {
      const refusal = scene.refusals.find(({ rejection }) => ids.has(rejection.event));
      let words;
      try {
        if (refusal) throw new Error(refusal.rejection.detail);
        if ((words = effect(scene))) receipt.say("success", words);
      } catch (error) {
        receipt.say("failure", (words = `${receipt.label} failed: ${error.message}`));
      }
      if (words || !receipt.row.isConnected) this.#awaited.delete(receipt);
      else if (performance.now() - sentAt > DOUBT_AFTER_MS)
        receipt.say("doubt", `${receipt.label}: sent, but no effect shows yet.`);
    }
  }

  /** Stops following the open actions. Call it when the page turns to another site or version. */
  forget() {
    for (const receipt of this.#awaited.keys()) receipt.say("doubt", `${receipt.label}: sent.`);
    this.#awaited.clear();
  }
}
