// A chart over time, on uPlot, with a legend that reads out the values under the pointer or the arrow keys.

import { h, patch, svg } from "../lib/dom.js";
import { NONE } from "../lib/numbers.js";
import { dateTime } from "../lib/time.js";
import { nothing } from "../parts/blocks.js";
import { plotOptions } from "./options.js";

const KEYS = "Arrow keys read the values, plus zooms in, and 0 shows all.";

/**
 * `show` takes `{ times, lines, bands, summary, format, y, empty }`: times in seconds, lines as
 * `{ label, values, colour, dash }`, and bands as `[start, end]`. Charts of one `group` share a cursor.
 */
export function timeChart(signal, height, group) {
  const legend = h("div", { class: "legend" });
  const surface = h("div", { class: "surface", tabindex: 0, role: "img", onkeydown });
  const element = h("div", { class: "chart" }, legend, surface);
  let plot, shown;

  const isZoomed = () => plot.scales.x.min > shown.times[0] || plot.scales.x.max < shown.times.at(-1);
  const showAll = () => plot.setScale("x", { min: shown.times[0], max: shown.times.at(-1) });
  const cursorAt = () => Math.min(plot?.cursor.idx ?? Infinity, shown.times.length - 1);

  function drawLegend() {
    const at = cursorAt();
    const entry = ({ label, values, colour, dash }) =>
      h(
        "span",
        {},
        svg(
          "svg",
          { class: `stroke ${colour}` },
          svg("path", { d: "M0 6h22", "stroke-dasharray": dash?.join(" ") }),
        ),
        h("span", {}, label),
        h("b", {}, values[at] == null ? NONE : shown.format(values[at])),
      );
    patch(
      legend,
      shown.lines.map(entry),
      shown.bands.length > 0 && h("span", {}, h("i", { class: "band" }), "Alarm"),
      h("time", {}, dateTime(shown.times[at] * 1000)),
      plot && isZoomed() && h("button", { class: "small", onclick: showAll }, "Show all"),
    );
  }

  function onkeydown(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const [first, last] = plot.series[0].idxs;
    const stride = event.shiftKey ? 10 : 1;
    const moves = { ArrowLeft: cursorAt() - stride, ArrowRight: cursorAt() + stride, Home: first, End: last };
    const time = shown.times[Math.max(first, Math.min(last, moves[event.key] ?? cursorAt()))];
    const { min, max } = plot.scales.x;
    if (event.key === "0") showAll();
    else if (event.key === "+" || event.key === "=")
      plot.setScale("x", { min: (min + time) / 2, max: (max + time) / 2 });
    else if (!(event.key in moves)) return;
    event.preventDefault();
    plot.setCursor({ left: Math.max(0, plot.valToPos(time, "x")), top: 0 }, true, true);
  }

  const resizing = new ResizeObserver(
    () => surface.clientWidth && plot?.setSize({ width: surface.clientWidth, height }),
  );
  resizing.observe(surface);
  signal.addEventListener("abort", () => {
    resizing.disconnect();
    plot?.destroy();
  });

  function show(next) {
    if (signal.aborted) return;
    const zoom = plot && isZoomed() && { min: plot.scales.x.min, max: plot.scales.x.max };
    plot?.destroy();
    [plot, shown] = [null, next];
    surface.hidden = next.times.length < 2;
    if (surface.hidden) return patch(legend, nothing(next.empty));
    surface.ariaLabel = `${next.summary} ${KEYS}`;
    const options = plotOptions(next, { width: surface.clientWidth || 600, height }, group, drawLegend);
    plot = new uPlot(options, [next.times, ...next.lines.map((line) => line.values)], surface);
    if (zoom) plot.setScale("x", zoom);
  }

  return { element, show };
}
