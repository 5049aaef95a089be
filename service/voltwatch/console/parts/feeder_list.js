// Many feeders at once. A row is a feeder's status with its `condition`.

import { h } from "../lib/dom.js";
import { feederLink } from "../lib/links.js";
import { NONE, number, percent, score } from "../lib/numbers.js";
import { bar, table } from "./blocks.js";
import { CONDITIONS, conditionBadge, learningProgress, remarksOn } from "./condition.js";
import { icon } from "./icons.js";
import { name, when } from "./text.js";

const MOST_CELLS = 2000;

/** A count for each condition. Pressing one shows only those feeders. */
export function conditionTiles(rows, chosen, choose) {
  function tile([condition, { label, tone, meaning }]) {
    const count = rows.filter((row) => row.condition === condition).length;
    const pressed = condition === chosen;
    return h(
      "button",
      {
        class: `tile ${count ? tone : "idle"}`,
        "aria-pressed": String(pressed),
        onclick: () => choose(pressed ? null : condition),
      },
      h("span", {}, icon(condition), label),
      h("b", {}, number(count)),
      h("small", {}, meaning),
    );
  }
  return h(
    "div",
    { class: "tiles", role: "group", "aria-label": "Feeders by state" },
    Object.entries(CONDITIONS).map(tile),
  );
}

/** A cell for each feeder. The table says the same, so the keyboard and screen readers pass over it. */
export function feederMosaic(rows) {
  const cell = ({ feeder, condition }) =>
    h("a", {
      class: condition,
      href: feederLink(feeder),
      title: `${feeder}: ${CONDITIONS[condition].label}`,
      tabindex: -1,
    });
  const rest = rows.length > MOST_CELLS && h("small", {}, `and ${number(rows.length - MOST_CELLS)} more`);
  const key = Object.entries(CONDITIONS).map(([condition, { label }]) =>
    h("span", {}, h("i", { class: condition }), label),
  );
  return h(
    "div",
    { class: "mosaic", "aria-hidden": "true" },
    h("div", { class: "cells" }, rows.slice(0, MOST_CELLS).map(cell), rest),
    h("div", { class: "legend" }, key),
  );
}

export function feederTable(rows) {
  const reporting = ({ reporting_share: share }) =>
    share == null ? NONE : h("span", { class: "gauge" }, bar(share), percent(share));
  const evidence = ({ log_posterior_ratio: ratio, log_threshold: threshold }) =>
    ratio == null ? NONE : [score(ratio), h("span", { class: "muted" }, ` / ${score(threshold)}`)];
  const remarks = (row) => [row.learning && learningProgress(row.learning), " ", remarksOn(row).join(", ")];
  return table(
    [
      ["State", (row) => conditionBadge(row.condition)],
      ["Feeder", (row) => h("a", { href: feederLink(row.feeder), class: "main" }, name(row.feeder))],
      ["Remarks", remarks],
      ["Meters", (row) => number(row.meters), "figure"],
      ["Reporting", reporting],
      ["log Λ / threshold", evidence, "figure"],
      ["Last frame", (row) => when(row.processed_through), "figure"],
    ],
    rows,
    (row) => row.feeder,
  );
}
