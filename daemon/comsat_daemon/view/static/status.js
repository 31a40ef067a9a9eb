// Whether the page can be trusted now: the badge in the top bar, and the notice under it.

import { setNotice } from "./dashboard.js";
import { byId, setText } from "./dom.js";

const OUT_OF_DATE = "This page is out of date, and keeps trying.";

/** Whether what is shown is how the plant is now, so that buttons may act on it. */
export const isLive = () => document.body.dataset.link === "live";

/**
 * `service` is the server's last word on itself (see frames.py), or null while it does not answer.
 * `summary` is given once it has ended for good.
 */
export function showStatus({ service, summary, speed, hasScene }) {
  const [link, badge, notice] = statusOf(service, summary, speed, hasScene);
  document.body.dataset.link = link;
  byId("link").hidden = false;
  setText(byId("link"), badge);
  setNotice(notice);
}

function statusOf(service, summary, speed, hasScene) {
  if (summary) return ["ended", "Ended", summary];
  if (!service) return ["stale", "Reconnecting", `The scheduler does not answer. ${OUT_OF_DATE}`];
  const { site, sites, runs_here: runsHere, problems } = service;
  const stale = hasScene ? OUT_OF_DATE : "This page keeps trying.";
  if (problems.length) {
    const causes = problems.map((problem) => problem.replace(/^log:/, "Kafka:")).join("; ");
    const notice = `The scheduler is not at work, so vehicles get no new orders (${causes}).`;
    return ["stale", "Not live", `${notice} ${stale}`];
  }
  if (runsHere && !hasScene) return ["stale", "Loading", "Laying out the site…"];
  if (runsHere) return ["live", speed >= 1.5 ? `Live · ${Math.round(speed)}×` : "Live"];
  if (sites.length && !sites.includes(site))
    return ["stale", "No site", `This daemon does not run “${site}”. Choose a site above.`];
  const notice = `This process is a standby: another one runs ${site ? `“${site}”` : "the sites"}.`;
  return ["stale", "Standby", `${notice} ${stale}`];
}
