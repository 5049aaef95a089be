// How uPlot is to draw a chart: in the page's colours and time zone, with alarms as bands.

import { clock, date, dayAndMonth, zone } from "../lib/time.js";

export function plotOptions({ lines, bands, y }, size, group, onChange) {
  const style = getComputedStyle(document.body);
  const colour = (name) => style.getPropertyValue(`--${name}`).trim();
  const axis = {
    stroke: colour("muted"),
    font: `11px ${style.fontFamily}`,
    grid: { stroke: colour("grid"), width: 1 },
    ticks: { show: false },
  };
  const series = lines.map((line) => ({
    stroke: colour(line.colour),
    dash: line.dash?.map((length) => length * devicePixelRatio),
    width: 1.6,
    // Only for a value with a gap on both sides, which no line would show.
    points: { show: false, filter: () => loneValues(line.values), size: 3, fill: colour(line.colour) },
  }));
  return {
    ...size,
    padding: [8, 16, 0, 0],
    legend: { show: false },
    cursor: { y: false, sync: group && { key: group } },
    tzDate: (time) => uPlot.tzDate(new Date(time * 1000), zone),
    scales: { y: y.scale },
    axes: [
      { ...axis, size: 28, space: 72, values: (_, ticks) => ticks.map(timeLabel) },
      { ...axis, size: 62, space: 28, ...y.axis },
    ],
    series: [{}, ...series],
    hooks: {
      drawClear: [(plot) => drawBands(plot, bands, colour("band"), colour("danger"))],
      setCursor: [onChange],
      setScale: [onChange],
    },
  };
}

function loneValues(values) {
  const lone = [...values.keys()].filter(
    (at) => values[at] != null && values[at - 1] == null && values[at + 1] == null,
  );
  return lone.length ? lone : null;
}

function timeLabel(tick, at, ticks) {
  const ms = tick * 1000;
  if (clock(ms) === "00:00") return dayAndMonth(ms);
  return at && date(ticks[at - 1] * 1000) === date(ms) ? clock(ms) : `${dayAndMonth(ms)} ${clock(ms)}`;
}

function drawBands(plot, bands, fill, edge) {
  const { ctx, bbox } = plot;
  const place = (time) =>
    Math.max(bbox.left, Math.min(bbox.left + bbox.width, plot.valToPos(time, "x", true)));
  ctx.save();
  for (const [start, end] of bands) {
    if (end < plot.scales.x.min || start > plot.scales.x.max) continue;
    const [left, width] = [place(start), Math.max(2, place(end) - place(start))];
    ctx.fillStyle = fill;
    ctx.fillRect(left, bbox.top, width, bbox.height);
    ctx.fillStyle = edge;
    ctx.fillRect(left, bbox.top, width, 2 * devicePixelRatio);
  }
  ctx.restore();
}
