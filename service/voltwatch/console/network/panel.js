// The network of a feeder, saying where the drawing comes from and what its symbols mean.

import { h, patch } from "../lib/dom.js";
import { some } from "../lib/numbers.js";
import { choice, nothing, panel } from "../parts/blocks.js";
import { networkDrawing } from "./drawing.js";
import { givenGraph, learnedGraph } from "./graph.js";
import { marksOn } from "./marks.js";
import { SYMBOLS, branchMark, sample, symbolSample } from "./symbols.js";

const ORIGINS = { given: "Given topology", learned: "Learned from the data" };

/** `show` takes `{ topology, neighbours, meters, health, alarms, suspectsOnly }`. */
export function networkPanel(signal) {
  const drawing = networkDrawing(signal);
  const origin = h("div", { class: "origin" });
  const key = h("div", { class: "legend" });
  const label = "Find a meter or bus";
  const oninput = () => drawing.find(search.value);
  const search = h("input", {
    type: "search",
    placeholder: label,
    "aria-label": label,
    hidden: true,
    oninput,
  });
  let data, preferred;

  function draw() {
    const meters = data.meters.map(({ meter }) => meter);
    const graphs = new Map();
    if (data.topology?.branches.length) graphs.set("given", givenGraph(data.topology, meters));
    if (data.neighbours.length) graphs.set("learned", learnedGraph(data.neighbours, meters));
    drawing.element.hidden = search.hidden = !graphs.size;
    if (!graphs.size) {
      patch(origin);
      return patch(
        key,
        nothing("There is no topology, and no neighbours have been learned from the data yet."),
      );
    }
    const unplaced = (graph) => meters.filter((meter) => graph.nodeOfMeter(meter) === undefined).length;
    const useful = [...graphs.keys()].find((kind) => unplaced(graphs.get(kind)) < meters.length);
    const kind = graphs.has(preferred) ? preferred : (useful ?? [...graphs.keys()][0]);
    const graph = graphs.get(kind);
    const marks = marksOn(graph, data);
    const suspects = marks.branches.filter(({ suspect }) => suspect);
    const named = suspects.map(({ ends }) => ends.map((node) => marks.labels[node]).join(" to "));
    const summary = `${ORIGINS[kind]}: ${some(meters.length, "meter")}.${named.length ? ` Suspect: ${named.join("; ")}.` : ""}`;
    const options = [...graphs.keys()].map((each) => [each, ORIGINS[each]]);
    patch(
      origin,
      graphs.size > 1
        ? choice("Drawn from", options, kind, prefer)
        : h("span", { class: "tag" }, ORIGINS[kind]),
    );
    patch(key, legend(marks), h("span", { class: "remark" }, remark(kind, unplaced(graph))));
    drawing.show(graph, marks, summary, !data.suspectsOnly);
  }

  function prefer(kind) {
    preferred = kind;
    draw();
  }

  function show(next) {
    data = next;
    draw();
  }

  return { element: panel("Network", [origin, search], drawing.element, key), show };
}

function legend({ kinds, branches }) {
  const entry = (symbol, label) => h("span", {}, symbol, label);
  const branch = (suspect, label) => {
    const drawn = branches.find((each) => each.suspect === suspect);
    return drawn && entry(sample(branchMark(drawn, [0, 0])), label);
  };
  const present = Object.entries(SYMBOLS).filter(([kind]) => kinds.includes(kind));
  return [
    branch(true, "Suspect branch"),
    branch(false, "Less likely, by rank"),
    present.map(([kind, { label }]) => entry(symbolSample(kind), label)),
  ];
}

function remark(kind, unplaced) {
  if (kind === "learned")
    return "Lines join meters whose voltages move together. This is not a wiring diagram.";
  return unplaced ? `The topology does not place ${some(unplaced, "meter")}.` : "Not to scale.";
}
