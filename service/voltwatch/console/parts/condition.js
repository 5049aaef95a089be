// How a feeder is doing, in the terms by which feeders are sorted and counted.

import { h } from "../lib/dom.js";
import { number, percent, some } from "../lib/numbers.js";
import { duration } from "../lib/time.js";
import { badge, bar } from "./blocks.js";

const LATE_AFTER_S = 120;

/** Worst first. A key is also the name of the condition's icon. */
export const CONDITIONS = {
  alarm: { label: "Alarm", tone: "urgent", meaning: "an outage is open" },
  blind: { label: "Blind", tone: "warning", meaning: "too few readings to judge" },
  held: { label: "Held up", tone: "warning", meaning: "readings wait to be judged" },
  learning: { label: "Learning", tone: "info", meaning: "no baseline yet" },
  watching: { label: "Watching", tone: "calm", meaning: "no outage seen" },
};

export const isHeldUp = (feeder) => Boolean(feeder.stalled) || feeder.lag_s > LATE_AFTER_S;

/** A feeder whose readings are not being judged must not pass for one that is watched. */
export const conditionOf = (feeder) =>
  isHeldUp(feeder) && feeder.state !== "alarm" && feeder.state !== "blind" ? "held" : feeder.state;

export const conditionBadge = (condition) =>
  badge(CONDITIONS[condition].tone, condition, CONDITIONS[condition].label);

export function learningProgress({ frames, frames_needed, progress }) {
  const count = frames_needed
    ? `${number(frames)} of ${some(frames_needed, "frame")}`
    : some(frames, "frame");
  const range = {
    role: "progressbar",
    "aria-label": "Learning",
    "aria-valuenow": Math.floor(progress * 100),
  };
  return h("span", { class: "gauge", ...range }, bar(progress, "info"), `${percent(progress)} · ${count}`);
}

/** Whatever else an operator should know, in a few words each. */
export function remarksOn(feeder) {
  return [
    feeder.open_alarms > 0 && some(feeder.open_alarms, "open alarm"),
    isHeldUp(feeder) && (feeder.stalled ? "stalled" : `${duration(feeder.lag_s)} behind`),
    feeder.problem && "the last fit failed",
    feeder.meters_silent > 0 && `${number(feeder.meters_silent)} silent`,
    feeder.meters_set_aside > 0 && `${number(feeder.meters_set_aside)} set aside`,
  ].filter(Boolean);
}
