// Prepares the API's series for drawing.

import { seconds } from "../lib/time.js";

/** Times in seconds, with a null put in wherever frames are missing, so that no line bridges a gap. */
export function withGaps(stamps, ...columns) {
  const known = stamps.map(seconds);
  const steps = Float64Array.from(known.slice(1), (time, at) => time - known[at]).sort();
  const usual = steps[steps.length >> 1];
  const times = [];
  const filled = columns.map(() => []);
  known.forEach((time, at) => {
    if (time - known[at - 1] > 1.5 * usual) {
      times.push(known[at - 1] + usual);
      for (const values of filled) values.push(null);
    }
    times.push(time);
    filled.forEach((values, column) => values.push(columns[column][at]));
  });
  return [times, ...filled];
}

export const bandsOf = (alarms, times) =>
  alarms
    .map((alarm) => [
      seconds(alarm.started_at),
      alarm.resolved_at ? seconds(alarm.resolved_at) : times.at(-1),
    ])
    .filter(([start, end]) => end >= times[0] && start <= times.at(-1));
