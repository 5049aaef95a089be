// Times, in the one zone that the whole page uses.

const DAY_MS = 86_400_000;
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

export const browserZone = Intl.DateTimeFormat().resolvedOptions().timeZone ?? "UTC";
export let zone;
let format;

/** A zone that this browser does not know gives UTC. */
export function useZone(name) {
  const twoDigits = ["month", "day", "hour", "minute", "second"].map((field) => [field, "2-digit"]);
  const fields = {
    ...Object.fromEntries(twoDigits),
    year: "numeric",
    hourCycle: "h23",
    timeZoneName: "short",
  };
  try {
    format = new Intl.DateTimeFormat("en-GB", { ...fields, timeZone: name });
    zone = name;
  } catch {
    useZone("UTC");
  }
}

const partsOf = (time) =>
  Object.fromEntries(format.formatToParts(new Date(time)).map(({ type, value }) => [type, value]));

export const seconds = (time) => new Date(time).getTime() / 1000;

export function date(time) {
  const { year, month, day } = partsOf(time);
  return `${year}-${month}-${day}`;
}

export function dayAndMonth(time) {
  const { month, day } = partsOf(time);
  return `${Number(day)} ${MONTHS[month - 1]}`;
}

export function clock(time) {
  const { hour, minute } = partsOf(time);
  return `${hour}:${minute}`;
}

export const clockWithSeconds = (time) => `${clock(time)}:${partsOf(time).second}`;
export const dateTime = (time) => `${date(time)} ${clock(time)}`;
export const zonedDateTime = (time) => `${dateTime(time)} ${partsOf(time).timeZoneName}`;

/**
 * The instants at which the zone's clocks show `wall` (as 2026-03-29T02:30), earliest first:
 * none when summer time skips it, and two when it comes twice.
 */
export function instantsOf(wall) {
  const asIfUtc = Date.parse(`${wall}Z`);
  if (Number.isNaN(asIfUtc)) return [];
  const offsetAt = (ms) => Date.parse(`${date(ms)}T${clockWithSeconds(ms)}Z`) - ms;
  const offsets = new Set([offsetAt(asIfUtc - DAY_MS), offsetAt(asIfUtc + DAY_MS)]);
  return [...offsets]
    .filter((offset) => !Number.isNaN(offset) && offsetAt(asIfUtc - offset) === offset)
    .map((offset) => new Date(asIfUtc - offset));
}

export function duration(span) {
  const minutes = Math.round(span / 60);
  const hours = Math.round(minutes / 60);
  const both = (large, unit, small, smallUnit) =>
    `${large} ${unit}` + (small ? ` ${small} ${smallUnit}` : "");
  if (span < 60) return `${Math.round(span)} s`;
  if (minutes < 60) return `${minutes} min`;
  if (hours < 48) return both(Math.floor(minutes / 60), "h", minutes % 60, "min");
  return both(Math.floor(hours / 24), "days", hours % 24, "h");
}

export const between = (start, end) => duration(seconds(end) - seconds(start));
