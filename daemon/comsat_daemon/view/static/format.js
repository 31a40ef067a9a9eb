// Numbers as people read them.

const YEAR = 365 * 86400;
const two = (number) => String(number).padStart(2, "0");

/** Seconds ahead of UTC for a Unix time; 0 for a time that counts from the start of a plan. */
export const zoneOffset = (time) =>
  time > YEAR ? -60 * new Date(time * 1000).getTimezoneOffset() : 0;

export function formatTime(time, withSeconds = true) {
  const seconds = Math.round(time + zoneOffset(time));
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
export const shorten = (text, length) =>
  text.length > length ? `${text.slice(0, length >> 1)}…${text.slice(1 - (length >> 1))}` : text;
