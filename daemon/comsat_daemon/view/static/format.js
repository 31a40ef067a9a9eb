// Numbers as people read them.

const DAY = 86400;
/** A time beyond this is Unix time; any other counts from the start of a plan. */
export const YEAR = 365 * DAY;
const QUARTER_HOUR = 900; // a zone's offset changes only on a quarter of an hour
const KEPT_OFFSETS = 1000;
const two = (number) => String(number).padStart(2, "0");

const zone = {};

/** Times are shown in this IANA zone from now on; in the browser's if it is not given or known. */
export function setTimeZone(timeZone) {
  const format = (options) => new Intl.DateTimeFormat("en-GB", { timeZone, ...options });
  try {
    zone.dates = format({ day: "numeric", month: "short" });
  } catch {
    return setTimeZone(undefined);
  }
  Object.assign(zone, { offsets: format({ timeZoneName: "longOffset" }), known: new Map() });
  // A browser may resolve a zone to a former name, such as Europe/Kiev.
  zone.name = timeZone ?? zone.dates.resolvedOptions().timeZone;
}
setTimeZone(undefined);

export const zoneName = () => zone.name.replaceAll("_", " ");

/** Seconds ahead of UTC for a Unix time; 0 for a time that counts from the start of a plan. */
export function zoneOffset(time) {
  if (time <= YEAR) return 0;
  const quarter = Math.floor(time / QUARTER_HOUR);
  if (zone.known.size > KEPT_OFFSETS) zone.known.clear();
  if (!zone.known.has(quarter)) {
    const found = /GMT([+−-])(\d\d):(\d\d)/.exec(zone.offsets.format(1000 * time));
    const [, sign = "+", hours = 0, minutes = 0] = found ?? [];
    zone.known.set(quarter, (sign === "+" ? 1 : -1) * (3600 * hours + 60 * minutes));
  }
  return zone.known.get(quarter);
}

const dayOf = (time) => Math.floor((time + zoneOffset(time)) / DAY);

/** The date, as 2030-01-31, at a time or so many days after it. */
export const formatDate = (time, days = 0) =>
  new Date(1000 * DAY * (dayOf(time) + days)).toISOString().slice(0, 10);

/** The time at which the clock shows so many seconds past midnight on a date; NaN for no date. */
export function clockOn(date, seconds) {
  const local = Date.parse(date) / 1000 + seconds;
  if (Number.isNaN(local) || !new Date(Date.parse(date)).toISOString().startsWith(date)) return NaN;
  return local - zoneOffset(local - zoneOffset(local));
}

/** A clock time. It has its date too if it is on another day than `now`, and 6 h or more away. */
export function formatMoment(time, now) {
  const isClear = time <= YEAR || dayOf(time) === dayOf(now) || Math.abs(time - now) < DAY / 4;
  return isClear
    ? formatTime(time)
    : `${zone.dates.format(1000 * time)} ${formatTime(time, false)}`;
}

export function formatTime(time, withSeconds = true) {
  const seconds = Math.floor(time + zoneOffset(time));
  const hours = Math.floor(seconds / 3600);
  const minutes = `${two(time > YEAR ? hours % 24 : hours)}:${two(Math.floor(seconds / 60) % 60)}`;
  return withSeconds ? `${minutes}:${two(seconds % 60)}` : minutes;
}

export function formatDuration(duration) {
  const seconds = Math.round(Math.abs(duration));
  const sign = duration < 0 ? "−" : "";
  if (seconds < 120) return `${sign}${seconds} s`;
  if (seconds < 7200) return `${sign}${Math.round(seconds / 60)} min`;
  return `${sign}${(seconds / 3600).toFixed(1)} h`;
}

export function formatSolveTime(seconds) {
  if (seconds >= 1) return `${seconds.toFixed(2)} s`;
  return `${(seconds * 1000).toFixed(seconds < 0.01 ? 1 : 0)} ms`;
}

const counts = new Intl.NumberFormat("en");
export const formatCount = (count) => counts.format(count);
export const formatShare = (share) => `${Math.round(share * 100)}%`;
export const inWords = (name) => name.replace(/[_.]/g, " ");

const cutInMiddle = (text, length) =>
  text.length > length ? `${text.slice(0, length >> 1)}…${text.slice(1 - (length >> 1))}` : text;

/** A function that cuts any of these names to about `length`, but never where they differ. */
export function shortener(names, length) {
  const short = new Map();
  for (const [cut, alike] of Map.groupBy(new Set(names), (name) => cutInMiddle(name, length))) {
    const cuts = alike.length > 1 ? cutRoundDifference(alike, length) : [cut];
    const areDistinct = new Set(cuts).size === alike.length;
    alike.forEach((name, index) => short.set(name, areDistinct ? cuts[index] : name));
  }
  return (name) => short.get(name);
}

function cutRoundDifference(names, length) {
  let differ = 0;
  while (names.every((name) => name[differ] === names[0][differ])) differ++;
  const start = Math.max(0, differ - (length >> 1));
  const end = start + length - 2;
  return names.map((name) => `${start ? "…" : ""}${name.slice(start, end)}${name[end] ? "…" : ""}`);
}
