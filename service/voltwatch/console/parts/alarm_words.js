// An alarm in words.

import { h } from "../lib/dom.js";
import { confidence, some } from "../lib/numbers.js";
import { between, zonedDateTime } from "../lib/time.js";
import { badge } from "./blocks.js";
import { joined, name, when } from "./text.js";

const STATED_FLATLY_FROM = 0.8;
const CAUSES = { line: "Line outage", island: "Island", dark: "Supply loss" };
export const VERDICTS = { real: "Real outage", false: "False alarm", new_normal: "New normal" };

export const causeOf = (alarm) => CAUSES[alarm.cause];

/** The branches that are thought to be open. */
const suspectsOf = (alarm) => alarm.branches.slice(0, Math.max(1, alarm.lines));

export const endsOf = (branch) => [
  { meter: branch.from_meter, bus: branch.from_bus },
  { meter: branch.to_meter, bus: branch.to_bus },
];

const endName = ({ meter, bus }) => (meter ? name(meter) : bus ? ["bus ", name(bus)] : "no meter");

export const branchName = (branch) => joined(endsOf(branch).map(endName), " – ");

export const busesOf = (branch) =>
  branch.from_bus && branch.to_bus && ["buses ", name(branch.from_bus), " – ", name(branch.to_bus)];

export const whereOf = (alarm) =>
  alarm.branches.length ? joined(suspectsOf(alarm).map(branchName), " and ") : "not located";

export function alarmBadge(alarm) {
  if (alarm.status === "resolved") {
    return badge(
      "calm",
      "watching",
      VERDICTS[alarm.verdict] ?? (alarm.planned ? "Planned, over" : "Resolved"),
    );
  }
  if (alarm.planned) return badge("info", "planned", "Planned");
  return alarm.acknowledged_at ? badge("danger", "seen", "Acknowledged") : badge("urgent", "alarm", "Open");
}

/** What happened, where, since when and how sure. */
export function sentence(alarm) {
  const suspects = suspectsOf(alarm);
  const start = h("b", {}, when(alarm.started_at, zonedDateTime));
  const open = alarm.status === "open";
  const sureness = suspects.map((branch) => h("b", {}, confidence(branch.confidence)));
  return [
    whatHappened(alarm, suspects, open),
    ". It began at ",
    start,
    open ? ". " : `, and the alarm ended ${between(alarm.started_at, alarm.resolved_at)} later. `,
    suspects.length
      ? [
          "Confidence in ",
          suspects.length > 1 ? "these branches" : "this branch",
          " is ",
          joined(sureness, " and "),
        ]
      : "The readings do not show which branch",
    ".",
  ];
}

function whatHappened(alarm, suspects, open) {
  const count = alarm.meters.length;
  const tense = (one, many, past) => (!open ? past : count === 1 ? one : many);
  const meters = [h("b", {}, some(count, "meter")), suspects.length === 1 && " behind it"];
  const supply = {
    line: `no customer ${open ? "has " : ""}lost supply through it`,
    island: [meters, ` ${tense("runs", "run", "ran")} as an island`],
    dark: [meters, ` ${tense("has", "have", "had")} no supply`],
  }[alarm.cause];
  const lines =
    suspects.length > 1
      ? `${suspects.length} lines ${open ? "are" : "were"}`
      : `a line ${open ? "is" : "was"}`;
  const doubtful = suspects.some((branch) => branch.confidence < STATED_FLATLY_FROM);
  const opening = [
    lines,
    " open",
    doubtful && ", most likely",
    joined(suspects.map(place), " and"),
    ", and ",
  ];
  const located = suspects.length > 0 || alarm.cause !== "dark";
  return ["On feeder ", h("b", {}, name(alarm.feeder)), ", ", located && opening, supply];
}

function place(branch) {
  const known = endsOf(branch).filter(({ meter, bus }) => meter || bus);
  const ends = known.map((end) => [
    h("b", {}, endName(end)),
    end.meter && end.bus && [" (bus ", name(end.bus), ")"],
  ]);
  return [known.length === 2 ? " between " : known.length ? " next to " : "", joined(ends, " and ")];
}
