// Two meters' voltages, and the gap between them. Both follow the supply, so the gap is where an open
// line shows.

import { h } from "../lib/dom.js";
import { median, number } from "../lib/numbers.js";
import { seconds } from "../lib/time.js";
import { endsOf } from "../parts/alarm_words.js";
import { panel } from "../parts/blocks.js";
import { name } from "../parts/text.js";
import { timeChart } from "./chart.js";
import { bandsOf, withGaps } from "./series.js";

function signed(value, digits) {
  const rounded = Number(value.toFixed(digits)) || 0;
  return `${rounded > 0 ? "+" : ""}${number(rounded, digits)}%`;
}

const digitsFor = (step) => [0, 1, 2, 3].find((digits) => Number(step.toFixed(digits)) === step) ?? 4;
const Y = {
  scale: {},
  axis: {
    values: (_plot, ticks, _axis, _space, step) => ticks.map((tick) => signed(tick, digitsFor(step))),
  },
};

/** The series that the evidence has for the ends of a branch. */
export const seriesAt = (branch, evidence) =>
  endsOf(branch).flatMap(({ meter }) => evidence.series.filter((series) => series.meter === meter));

/**
 * In percent. The supply moves both meters alike, so a gap in one's readings would skew its usual level
 * against the other's: the second is therefore matched to the first, on frames before the alarm that have both.
 */
function fromUsual(pair, framesBefore) {
  const usual = pair.map(({ volts, usual_volts }) => usual_volts || volts.find((value) => value > 0));
  if (pair.length === 2) {
    const ratios = pair[0].volts.slice(0, framesBefore).map((value, at) => pair[1].volts[at] / value);
    usual[1] = usual[0] * median(ratios.filter((ratio) => ratio > 0 && ratio < Infinity)) || usual[1];
  }
  return pair.map(({ volts }, at) =>
    volts.map((value) => (value === null ? null : usual[at] ? 100 * (value / usual[at] - 1) : -100)),
  );
}

export function voltagesPanel(signal, group, empty) {
  const levels = timeChart(signal, 150, group);
  const gap = timeChart(signal, 120, group);
  const meaning = h("span", { class: "aside" }, "each against its usual level, and the gap between them");

  function show(alarm, evidence, branch) {
    const ends = branch ? seriesAt(branch, evidence) : [];
    const pair = [...new Set([...ends, ...evidence.series])].slice(0, 2);
    const before = evidence.times.filter((time) => seconds(time) < seconds(alarm.started_at)).length;
    const [times, ...values] = withGaps(pair.length ? evidence.times : [], ...fromUsual(pair, before));
    const shared = {
      times,
      bands: bandsOf([alarm], times),
      format: (value) => signed(value, 2),
      y: Y,
      empty,
    };
    const styles = [{ colour: "first" }, { colour: "second", dash: [5, 3] }];
    const meters = pair.map(({ meter }) => meter).join(" and ");
    levels.show({
      ...shared,
      lines: pair.map(({ meter }, at) => ({ label: name(meter), values: values[at], ...styles[at] })),
      summary: `The voltages of ${meters}.`,
    });
    gap.element.hidden = pair.length < 2;
    if (gap.element.hidden) return;
    const apart = values[0].map((one, at) =>
      one === null || values[1][at] === null ? null : one - values[1][at],
    );
    gap.show({
      ...shared,
      lines: [
        {
          label: ["Gap: ", name(pair[0].meter), " less ", name(pair[1].meter)],
          values: apart,
          colour: "text",
        },
      ],
      summary: `The gap between the voltages of ${meters}.`,
    });
  }

  return { element: panel("Voltages", meaning, levels.element, gap.element), show };
}
