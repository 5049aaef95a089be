// One feeder: its network, its evidence over time, its alarms, and the meters that it cannot use.

import { tracePanel } from "../charts/trace.js";
import { h, patch } from "../lib/dom.js";
import { alarmsLink } from "../lib/links.js";
import { NONE, number, percent, score, some } from "../lib/numbers.js";
import { onChange } from "../lib/pacing.js";
import { between, date, duration } from "../lib/time.js";
import { networkPanel } from "../network/panel.js";
import { alarmTable } from "../parts/alarm_table.js";
import { facts, heading, nothing, panel } from "../parts/blocks.js";
import { conditionBadge, conditionOf } from "../parts/condition.js";
import { feederTroubles } from "../parts/feeder_troubles.js";
import { metersPanel } from "../parts/meters.js";
import { noticesPanel } from "../parts/notices.js";
import { declareButton, switchingList } from "../parts/switching.js";
import { name, when } from "../parts/text.js";

const PAST_ALARMS_SHOWN = 6;

export function feederPage(context, feederName) {
  const { source, signal } = context;
  const [top, past, switching] = [h("div", { class: "stack" }), h("div"), h("div")];
  const [network, trace, meters, notices] = [
    networkPanel(signal),
    tracePanel(signal, 190),
    metersPanel(),
    noticesPanel(),
  ];
  const [whenRewired, whenMoved] = [onChange(), onChange()];
  let topology;

  async function load() {
    const [feeder, { items: open }, { items: latest }] = await Promise.all([
      source.feeder(feederName),
      source.alarms({ feeder: feederName, status: "open", limit: 1000 }),
      source.alarms({ feeder: feederName, status: "resolved", limit: 100 }),
    ]);
    const title = [name(feeder.feeder), conditionBadge(conditionOf(feeder))];
    patch(
      top,
      heading([h("a", { href: "#/" }, "Overview"), "Feeder"], title, declareButton(context, feeder)),
      feederTroubles(feeder),
      summary(feeder),
      open.length > 0 && panel("Open alarms", null, alarmTable(open, { withFeeder: false, withEnd: false })),
    );
    const shown = latest.slice(0, PAST_ALARMS_SHOWN);
    patch(past, shown.length ? alarmTable(shown, { withFeeder: false }) : nothing("None has ended yet."));
    patch(switching, switchingList(context, feeder));

    await whenRewired([feeder.topology_change], async () => (topology = await source.topology(feeder)));
    await whenMoved([{ ...feeder, lag_s: 0 }, open], async () => {
      const [evidence, events] = await Promise.all([
        source.feederEvidence(feederName),
        source.events(feederName),
      ]);
      network.show({ ...evidence, topology, health: evidence.meters, alarms: open });
      trace.show(evidence.trace, [...open, ...latest], "No frames have been judged yet.");
      meters.show(feeder, evidence);
      notices.show(events);
    });
  }

  const allAlarms = h("a", { href: alarmsLink(feederName) }, "All alarms of this feeder");
  const columns = h(
    "div",
    { class: "columns" },
    h("div", { class: "stack" }, network.element, trace.element, panel("Past alarms", allAlarms, past)),
    h(
      "div",
      { class: "stack" },
      meters.element,
      panel("Planned switching", null, switching),
      notices.element,
    ),
  );
  return { title: feederName, element: [top, columns], load };
}

function summary(feeder) {
  const { baseline, settings } = feeder;
  return facts(
    [
      "Last frame",
      when(feeder.processed_through),
      feeder.interval_s && `one every ${duration(feeder.interval_s)}`,
    ],
    ["log Λ", score(feeder.log_posterior_ratio), `threshold ${score(feeder.log_threshold)}`],
    [
      "Meters",
      number(feeder.meters),
      `${number(feeder.meters_silent)} silent, ${number(feeder.meters_set_aside)} set aside`,
    ],
    ["Reporting", percent(feeder.reporting_share), "in the last frame"],
    [
      "Baseline",
      baseline ? between(baseline.start, baseline.end) : NONE,
      baseline && `to ${date(baseline.end)}, ${some(baseline.meters, "meter")}`,
    ],
    ["False-alarm budget", `${settings.false_alarms_per_year} a year`, `detector: ${settings.detector}`],
  );
}
