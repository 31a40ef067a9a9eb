// A stream of server-sent events that always comes back.
//
// A browser's own retry gives up on a proxy's error page and does not notice a dead peer.

const RETRY_MS = 1000;
const LOOK_AGAIN_MS = 1500;
const SILENCE_MS = 10_000;

export class Connection {
  #handlers;
  #url;
  #source;
  #timer;
  #nextLook;

  /** `handlers` has a function per event name, which gets its text, and `opened` and `lost`. */
  constructor(handlers) {
    this.#handlers = handlers;
    // Hidden tabs would use up the browser's six connections to the server.
    document.addEventListener("visibilitychange", () => this.open(this.#url));
  }

  /** A `url` of null closes the stream for good. */
  open(url) {
    this.#url = url;
    this.#close();
    if (document.hidden || !url) return;
    const { opened, lost, ...listeners } = this.#handlers;
    const retry = () => {
      this.#close();
      this.#timer = setTimeout(() => this.open(url), RETRY_MS);
      lost();
    };
    const expectMore = () => {
      clearTimeout(this.#timer);
      this.#timer = setTimeout(retry, SILENCE_MS);
    };
    this.#source = Object.assign(new EventSource(url), { onopen: opened, onerror: retry });
    for (const [name, listener] of Object.entries(listeners)) {
      this.#source.addEventListener(name, ({ data }) => {
        expectMore();
        listener(data);
      });
    }
    expectMore();
  }

  /** Opens `url` in a moment, unless this is called again with none. */
  keepLooking(url) {
    clearTimeout(this.#nextLook);
    if (url) this.#nextLook = setTimeout(() => this.open(url), LOOK_AGAIN_MS);
  }

  #close() {
    clearTimeout(this.#timer);
    clearTimeout(this.#nextLook);
    this.#source?.close();
  }
}
