// What the last solves took: their times, and the iterations of each sub-problem.

import { addTooltip, byId, element, setChildren, setFacts, setText } from "./dom.js";
import { formatCount, formatSolveTime, inWords } from "./format.js";
import { quantile } from "./numbers.js";
import { Surface, colour } from "./surface.js";

const SUBPROBLEMS = {
  router: "Router",
  assign: "Assign",
  routes_verifier: "Routes",
  capacity_verifier: "Capacity",
  paths_changer: "Paths",
};
const LEAST_BARS = 60;

export class SolverPanel {
  #surface = new Surface(byId("solve-chart"), () => (this.#drawn = null));
  #drawn = null;

  constructor() {
    addTooltip(byId("solve-chart"), (x) => {
      const solve = this.#drawn?.at(-Math.ceil((this.#surface.width - x) / this.#barPitch()));
      return solve && `${formatSolveTime(solve.seconds)}: ${inWords(solve.trigger)}`;
    });
  }

  draw({ solves, live }) {
    if (solves === this.#drawn) return;
    this.#drawn = solves;
    byId("solver-panel").hidden = !solves.length;
    byId("solve-chart-box").hidden = !live;
    if (!solves.length) return;
    const seconds = solves.map((solve) => solve.seconds);
    const times = live
      ? { Last: seconds.at(-1), Median: quantile(seconds, 0.5), Slowest: Math.max(...seconds) }
      : { "Solve time": seconds[0] };
    const facts = Object.entries(times).map(([name, time]) => [name, formatSolveTime(time)]);
    setFacts(byId("solve-times"), facts);
    const gist = formatSolveTime(quantile(seconds, 0.5));
    setText(byId("solver-note"), live ? `${gist}, the median of ${solves.length} re-solves` : gist);
    setChildren(byId("iterations"), [
      tableRow("th", "Iterations", Object.values(SUBPROBLEMS)),
      tableRow("td", live ? "Last" : "Total", iterationsOf(solves.slice(-1))),
      ...(live ? [tableRow("td", `All ${solves.length}`, iterationsOf(solves))] : []),
    ]);
    this.#drawBars(seconds, Math.max(...seconds));
  }

  #barPitch() {
    return this.#surface.width / Math.max(LEAST_BARS, this.#drawn.length);
  }

  #drawBars(seconds, slowest) {
    const { width, height } = this.#surface;
    const [pen, pitch] = [this.#surface.clear(), this.#barPitch()];
    pen.fillStyle = colour("driving");
    seconds.forEach((time, index) => {
      const bar = Math.max(1, (height * time) / slowest);
      pen.fillRect(width - (seconds.length - index) * pitch, height - bar, 0.75 * pitch, bar);
    });
  }
}

function iterationsOf(solves) {
  const total = (name) => solves.reduce((sum, { iterations }) => sum + (iterations[name] ?? 0), 0);
  return Object.keys(SUBPROBLEMS).map((name) => formatCount(total(name)));
}

function tableRow(tag, heading, cells) {
  return element(
    "tr",
    "",
    element("th", "", heading),
    ...cells.map((cell) => element(tag, "", cell)),
  );
}
