// Alarms, newest first: of all feeders, or of one.

import { h, patch } from "../lib/dom.js";
import { feederLink } from "../lib/links.js";
import { alarmTable } from "../parts/alarm_table.js";
import { choice, heading, nothing, panel, step } from "../parts/blocks.js";
import { orderButton } from "../parts/orders.js";
import { name } from "../parts/text.js";

const PAGE = 50;
const STATUSES = [
  [null, "All"],
  ["open", "Open"],
  ["resolved", "Resolved"],
];

export function historyPage(context, feeder) {
  const element = h("div", { class: "stack" });
  let status = null;
  /** The cursor of each page from the second to the one shown. */
  let cursors = [];

  async function load() {
    const { items, next } = await context.source.alarms({
      feeder,
      status,
      after: cursors.at(-1),
      limit: PAGE,
    });
    const trail = feeder
      ? [h("a", { href: "#/" }, "Overview"), h("a", { href: feederLink(feeder) }, name(feeder))]
      : [];
    const turning = h(
      "footer",
      { class: "pager" },
      step("Newer", cursors.length > 0, () => turnTo(status, cursors.slice(0, -1))),
      step("Older", next !== null, () => turnTo(status, [...cursors, next])),
    );
    patch(
      element,
      heading(trail, "Alarms", orderButton(context, "Export as CSV", save, "The alarms are exported.")),
      panel(
        "Newest first",
        choice("Status", STATUSES, status, (chosen) => turnTo(chosen, [])),
        items.length ? alarmTable(items) : nothing("No alarms."),
        (next !== null || cursors.length > 0) && turning,
      ),
    );
  }

  function turnTo(...place) {
    [status, cursors] = place;
    context.refresh();
  }

  // A plain link could not carry the token.
  async function save() {
    const href = URL.createObjectURL(await context.source.alarmsAsCsv({ feeder, status }));
    h("a", { href, download: "alarms.csv" }).click();
    URL.revokeObjectURL(href);
    return true;
  }

  return { title: "Alarms", element, load };
}
