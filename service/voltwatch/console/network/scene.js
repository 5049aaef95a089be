// The shapes that draw a graph in a view. Symbols and names keep their size at any zoom, and whatever is
// ordinary goes into one path, so that thousands of meters stay quick.

import { svg } from "../lib/dom.js";
import { boxAround, placeLabels } from "./labels.js";
import { branchMark, symbolPath } from "./symbols.js";

const ORDINARY = ["bus", "joining", "ok"];
const ALL_NAMED_FROM_PX = 30;
const MAP_PX = [150, 90];

const segment = (a, b) => `M${a[0].toFixed(1)} ${a[1].toFixed(1)}L${b[0].toFixed(1)} ${b[1].toFixed(1)}`;
const middle = (a, b) => [(a[0] + b[0]) / 2, (a[1] + b[1]) / 2];

/** `picked` is a node to ring, or undefined. */
export function scene({ graph, layout, marks, picked }, view) {
  const at = layout.points.map(view.toScreen);
  const inView = ([x, y]) => x > -10 && y > -10 && x < view.width + 10 && y < view.height + 10;
  const visible = [...at.keys()].filter((node) => inView(at[node]));
  const radius = Math.max(1.1, Math.min(5, view.scale / 7));
  const markedRadius = Math.max(3, radius);
  const marked = visible.filter((node) => !ORDINARY.includes(marks.kinds[node]));
  const allOf = (kind) =>
    visible.filter((node) => marks.kinds[node] === kind).map((node) => symbolPath(kind, at[node], radius));
  const branches = marks.branches.map((branch) => drawnBranch(branch, at)).reverse();
  const wires = graph.edges.map(([a, b]) => [at[a], at[b]]);

  const ends = new Set([
    ...(picked === undefined ? [] : [picked]),
    ...marks.branches.flatMap((branch) => branch.ends),
  ]);
  const roomy = view.scale >= ALL_NAMED_FROM_PX;
  const wanted = [...new Set([...ends, ...marked.slice(0, 200), ...(roomy ? visible.slice(0, 400) : [])])]
    .filter((node) => inView(at[node]))
    .map((node) => ({
      point: at[node],
      text: marks.labels[node],
      neighbours: layout.links[node].map((next) => at[next]),
      must: ends.has(node),
      kind: ends.has(node) ? "end" : marks.kinds[node],
    }));
  const obstacles = [
    ...visible.map((node) => boxAround(at[node], radius)),
    ...wires
      .map(([a, b]) => middle(a, b))
      .filter(inView)
      .map((point) => boxAround(point, 1)),
    ...branches.map(({ centre }) => boxAround(centre, 9)),
  ];

  return [
    branches.map(
      ({ suspect, centre }) =>
        suspect && svg("circle", { class: "glow", cx: centre[0], cy: centre[1], r: 26 }),
    ),
    svg("path", { class: `wires ${roomy ? "" : "fine"}`, d: wires.map(([a, b]) => segment(a, b)).join("") }),
    branches.map(({ suspect, line }) =>
      svg("path", { class: `branch ${suspect ? "suspect" : "candidate"}`, d: line }),
    ),
    ORDINARY.map((kind) =>
      svg("path", { class: `node ${kind} ${radius < 2.5 ? "fine" : ""}`, d: allOf(kind).join("") }),
    ),
    marked.map((node) =>
      svg("path", {
        class: `node ${marks.kinds[node]}`,
        d: symbolPath(marks.kinds[node], at[node], markedRadius),
      }),
    ),
    branches.map((branch) => branchMark(branch, branch.centre)),
    picked !== undefined && svg("circle", { class: "picked", cx: at[picked][0], cy: at[picked][1], r: 11 }),
    placeLabels(wanted, obstacles, view, markedRadius + 5).map(({ text, centre: [x, y], kind }) =>
      svg("text", { class: `label of-${kind}`, x, y: y + 4 }, text),
    ),
    visible.length < at.length && overviewMap(graph, layout, marks, view),
  ];
}

/** A branch with one known end is a stub that leaves it. */
function drawnBranch(branch, at) {
  const from = at[branch.ends[0]];
  const joins = branch.ends.length > 1 && branch.ends[1] !== branch.ends[0];
  const to = joins ? at[branch.ends[1]] : [from[0] - 22, from[1] - 22];
  return { ...branch, line: segment(from, to), centre: joins ? middle(from, to) : to };
}

/** The whole network in a corner, with the part in view framed. */
function overviewMap(graph, { points, width, height }, marks, view) {
  const scale = Math.min(MAP_PX[0] / width, MAP_PX[1] / height);
  const onMap = ([x, y]) => [
    8 + (MAP_PX[0] - width * scale) / 2 + x * scale,
    8 + (MAP_PX[1] - height * scale) / 2 + y * scale,
  ];
  const [across, down] = [view.width, view.height].map((size) => (size / view.scale) * scale);
  const [x, y] = onMap(view.centre);
  const size = { width: MAP_PX[0] + 16, height: MAP_PX[1] + 16 };
  const dot = ({ suspect, ends }) =>
    suspect && svg("path", { class: "node affected", d: symbolPath("affected", onMap(points[ends[0]]), 2) });
  return svg(
    "svg",
    { class: "map", x: 10, y: view.height - size.height - 10, ...size },
    svg("rect", { class: "paper", ...size }),
    svg("path", {
      class: "wires fine",
      d: graph.edges.map(([a, b]) => segment(onMap(points[a]), onMap(points[b]))).join(""),
    }),
    svg("rect", { class: "frame", x: x - across / 2, y: y - down / 2, width: across, height: down }),
    marks.branches.map(dot),
  );
}
