// A due time as an operator types it.

import { clockOn, formatDate, formatDuration, formatMoment, formatTime } from "./format.js";

const HINT = "14:30, tomorrow 6:00, 2030-01-31 14:30, or minutes from now";
const CLOCK = /^(?:(tomorrow|\d{4}-\d\d-\d\d)[ t]+)?([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?$/;
// 0830 and 14.30 are clock times to some, so neither is taken as minutes.
const MINUTES = /^([1-9]\d{0,2}) *(?:min|m)?$/;
const JUST_PAST = 8 * 3600; // within the same shift

/** A field that says, while it is typed in, how it is read. It begins with `due`, if given. */
export function dueField(now, due) {
  const hint = (typed) => {
    try {
      const read = requireDue(typed, now());
      if (read === undefined) return HINT;
      const gap = formatDuration(Math.abs(read - now()));
      return `${formatMoment(read, now())}, ${read < now() ? `${gap} ago` : `in ${gap}`}`;
    } catch (error) {
      return error.isPast ? error.message : HINT;
    }
  };
  const value = due === undefined ? "" : `${formatDate(due)} ${formatTime(due)}`;
  return { name: "due", label: "Due", value, placeholder: "as soon as possible", hint };
}

/** The typed due time as Unix time, or undefined if nothing is typed. Throws if it is no time. */
export function requireDue(typed, now) {
  if (!typed) return undefined;
  const minutes = MINUTES.exec(typed);
  if (minutes) return Math.round(now + 60 * minutes[1]);
  const [, day, ...clock] = CLOCK.exec(typed.toLowerCase()) ?? [];
  const seconds = 3600 * clock[0] + 60 * clock[1] + Number(clock[2] ?? 0);
  const inDays = (days) => clockOn(formatDate(now, days), seconds);
  const due = day && day !== "tomorrow" ? clockOn(day, seconds) : inDays(day ? 1 : 0);
  if (Number.isNaN(due)) throw new Error(`“${typed}” is no time. Write ${HINT}.`);
  if (day) return due;
  // At 23:50, 0:30 is tomorrow. A time just past is more likely a slip, also across midnight.
  const [last, next] = due > now ? [inDays(-1), due] : [due, inDays(1)];
  if (now - last > JUST_PAST) return next;
  const meant = `${due > now ? formatDate(now) : "tomorrow"} ${typed}`;
  const message = `${typed} was ${formatDuration(now - last)} ago. For the next, write “${meant}”.`;
  throw Object.assign(new Error(message), { isPast: true });
}
