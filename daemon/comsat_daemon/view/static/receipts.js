// Follows each action until the plant shows its effect, or the scheduler rejects it.

import { byId, element, setText } from "./dom.js";

const SUCCESS_SHOWN_MS = 5000;
const DOUBT_AFTER_MS = 10_000;
const MOST_SHOWN = 4;

// The scheduler's own words for these are meant for programmers.
const REFUSALS = {
  duplicate_job: "there is a job of that name already",
  already_committed: "its vehicle has the orders already",
  unknown_job: "the job has ended meanwhile",
  too_many_jobs: "the site has too many open jobs",
};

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

  fail(cause) {
    const message = `${this.label} failed: ${cause.replace(/\.?$/, ".")}`;
    this.say("failure", message);
    return { message, dismiss: () => this.row.remove() };
  }
}

export class Receipts {
  #awaited = new Map();

  /**
   * Sends the events with `send`, and then asks `effect(scene)` after each frame. That gives
   * words once the effect shows, and throws if it is not the one wanted.
   *
   * Resolves when that is settled: to nothing, or to a failure's { message, dismiss }.
   */
  async follow(label, events, send, effect) {
    const [receipt, shown] = [new Receipt(label), byId("receipts")];
    shown.append(receipt.row);
    if (shown.children.length > MOST_SHOWN) shown.firstChild.remove();
    try {
      for (const event of events) await send(event);
    } catch (error) {
      return receipt.fail(error.message);
    }
    return new Promise((settle) => {
      this.#awaited.set(receipt, { events, effect, settle, sentAt: performance.now() });
    });
  }

  check(scene) {
    for (const [receipt, { events, effect, settle, sentAt }] of this.#awaited) {
      let words, failure;
      try {
        if ((words = isAnswered(events, scene) && effect(scene))) receipt.say("success", words);
      } catch (error) {
        failure = receipt.fail(scene.plant.withNames(error.message));
      }
      if (words || failure || !receipt.row.isConnected) {
        this.#awaited.delete(receipt);
        settle(failure);
      } else if (performance.now() - sentAt > DOUBT_AFTER_MS) {
        receipt.say("doubt", `${receipt.label}: sent, but no effect shows yet.`);
      }
    }
  }

  /** Stops following the open actions. Call it when the page turns to another site or version. */
  forget() {
    for (const [receipt, { settle }] of this.#awaited) {
      receipt.say("doubt", `${receipt.label}: sent.`);
      settle();
    }
    this.#awaited.clear();
  }
}

/** Throws if one of the events was rejected. A job of the same name could be somebody else's. */
function isAnswered(events, { refusals, taken }) {
  const ids = new Set(events.map(({ id }) => id));
  const { rejection } = refusals.find((each) => ids.has(each.rejection.event)) ?? {};
  if (rejection) throw new Error(REFUSALS[rejection.reason] ?? rejection.detail);
  return events.every(({ id, type }) => type !== "job.submitted" || taken.includes(id));
}
