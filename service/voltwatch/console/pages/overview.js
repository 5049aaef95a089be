// All feeders at a glance, worst first, under the open alarms.

import { h, patch } from "../lib/dom.js";
import { byName, number, some } from "../lib/numbers.js";
import { acknowledgeButton } from "../parts/alarm_orders.js";
import { alarmTable } from "../parts/alarm_table.js";
import { heading, nothing, pager, panel } from "../parts/blocks.js";
import { CONDITIONS, conditionOf } from "../parts/condition.js";
import { conditionTiles, feederMosaic, feederTable } from "../parts/feeder_list.js";
import { pulse, urgency } from "../service/pulse.js";
import { howToSend } from "./send.js";

const ORDER = Object.keys(CONDITIONS);
const MOSAIC_FROM = 16;

export function overviewPage(context) {
  const [top, alarms, mosaic, list, empty] = Array.from({ length: 5 }, () => h("div", { class: "stack" }));
  const label = "Find a feeder";
  const search = h("input", {
    type: "search",
    placeholder: label,
    "aria-label": label,
    oninput: () => narrow(only),
  });
  const full = h(
    "div",
    { class: "stack", hidden: true },
    top,
    alarms,
    panel("Feeders", [h("span", { class: "aside" }, "worst first"), search], mosaic, list),
  );
  const [alarmPages, feederPages] = [pager(6, draw), pager(25, draw)];
  let feeders = null;
  let only = null;

  function narrow(condition) {
    only = condition;
    feederPages.rewind();
    draw();
  }

  function draw() {
    full.hidden = !feeders.length;
    patch(empty, full.hidden && howToSend("No data yet"));
    const rows = worstFirst(feeders, pulse.openAlarms);
    const meters = feeders.reduce((sum, feeder) => sum + feeder.meters, 0);
    const size = h("span", { class: "aside" }, `${some(feeders.length, "feeder")}, ${some(meters, "meter")}`);
    patch(top, !full.hidden && [heading([], ["Overview", size]), conditionTiles(rows, only, narrow)]);

    const open = pulse.openAlarms;
    const action = (alarm) => acknowledgeButton(context, alarm, "small");
    const count =
      open.length > 0 && h("span", { class: "aside" }, `${number(open.length)}, most urgent first`);
    const shown = alarmPages.show(open, (some) => alarmTable(some, { withEnd: false, action }));
    patch(alarms, panel("Open alarms", count, open.length ? shown : nothing(noAlarms(rows))));

    const sought = search.value.trim().toLowerCase();
    const matching = rows.filter(
      (row) => (!only || row.condition === only) && row.feeder.toLowerCase().includes(sought),
    );
    patch(mosaic, rows.length >= MOSAIC_FROM && matching.length > 0 && feederMosaic(matching));
    patch(list, matching.length ? feederPages.show(matching, feederTable) : nothing("No feeder matches."));
  }

  async function load() {
    // A new alarm does not wait for a long list of feeders.
    if (feeders) draw();
    feeders = await context.source.feeders();
    draw();
  }

  return { title: "Overview", element: [empty, full], load };
}

function worstFirst(feeders, openAlarms) {
  const worst = new Map([...openAlarms].reverse().map((alarm) => [alarm.feeder, urgency(alarm) + 1]));
  const unwatched = (feeder) => (feeder.meters_silent + feeder.meters_set_aside) / (feeder.meters || 1);
  return feeders
    .map((feeder) => ({ ...feeder, condition: worst.has(feeder.feeder) ? "alarm" : conditionOf(feeder) }))
    .sort(
      (a, b) =>
        ORDER.indexOf(a.condition) - ORDER.indexOf(b.condition) ||
        (worst.get(b.feeder) ?? 0) - (worst.get(a.feeder) ?? 0) ||
        Boolean(b.problem) - Boolean(a.problem) ||
        unwatched(b) - unwatched(a) ||
        byName(a.feeder, b.feeder),
    );
}

/** No alarm is not "all clear" where an outage would not be seen. */
function noAlarms(rows) {
  const unseen = rows.filter(({ condition }) => condition !== "watching" && condition !== "alarm").length;
  return `No alarm is open.${unseen ? ` An outage would not be seen on ${some(unseen, "feeder")}.` : ""}`;
}
