// A sharp canvas that follows its size on the page and the colours of theme.css.

const style = getComputedStyle(document.documentElement);
const colours = new Map();
const darkMode = matchMedia("(prefers-color-scheme: dark)");
darkMode.addEventListener("change", () => colours.clear());

export function colour(name) {
  if (!colours.has(name)) colours.set(name, style.getPropertyValue(`--${name}`));
  return colours.get(name);
}

export const font = (size, weight = 400) => `${weight} ${size}px system-ui, sans-serif`;

export class Surface {
  width = 0;
  height = 0;

  /** `onStale` is called whenever what was drawn must be drawn again. */
  constructor(canvas, onStale) {
    this.canvas = canvas;
    this.pen = canvas.getContext("2d");
    new ResizeObserver(([{ contentRect }]) => {
      this.width = contentRect.width;
      this.height = contentRect.height;
      onStale();
    }).observe(canvas);
    darkMode.addEventListener("change", onStale);
  }

  /** Empties the canvas, and gives a pen that draws in CSS pixels. */
  clear() {
    const { canvas, pen } = this;
    const [width, height] = [this.width, this.height].map((n) => Math.round(n * devicePixelRatio));
    if (canvas.width !== width || canvas.height !== height)
      Object.assign(canvas, { width, height });
    pen.reset();
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.textBaseline = "middle";
    pen.lineJoin = "round";
    return pen;
  }
}

/** Keeps labels from covering each other: the first to claim a place has it. */
export class LabelSpace {
  #taken = [];

  claim(left, top, width, height) {
    const [right, bottom] = [left + width, top + height];
    const overlaps = (box) => left < box[2] && box[0] < right && top < box[3] && box[1] < bottom;
    if (this.#taken.some(overlaps)) return false;
    this.#taken.push([left, top, right, bottom]);
    return true;
  }
}
