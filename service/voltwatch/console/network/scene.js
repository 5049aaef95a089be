// The shapes that draw a graph in a view. Symbols and names keep their size at any zoom, and whatever is
// ordinary goes into a few paths, so that thousands of meters stay quick.

import { svg } from "../lib/dom.js";
import { hopsFrom } from "./graph.js";
import { boxAround, placeLabels } from "./labels.js";
import { minimap, minimapBox } from "./minimap.js";
import { branchMark, segment, symbolPath } from "./symbols.js";

const ORDINARY = ["bus", "joining", "ok"];
const ROOMY_FROM_PX = 24;
const FEW_METERS = 70;
const MOST_NAMES_TRIED = 300;
const NEAR_NODES = 150;
const TOOLS_PX = [230, 44];

const middle = (a, b) => [(a[0] + b[0]) / 2, (a[1] + b[1]) / 2];

/** `shown` is `{ graph, layout, marks, picked }`, where `picked` is a node to ring, or undefined. */
export function scene(shown, view) {
  const { graph, layout, marks, picked } = shown;
  const at = layout.points.map(view.toScreen);
  const visible = [...at.keys()].filter((node) => view.holds(at[node]));
  const meters = visible.filter((node) => marks.kinds[node] !== "bus");
  const marked = meters.filter((node) => !ORDINARY.includes(marks.kinds[node]));
  const radius = Math.min(5, Math.max(1.1, view.scale / 6.5, 24 / Math.sqrt(meters.length)));
  const markedRadius = Math.max(3, radius);
  const branches = marks.branches.map((branch) => drawnBranch(branch, at, layout.links)).reverse();
  const isPart = visible.length < at.length;
  const isNear = isPart ? nearness(shown, visible) : () => true;

  function plainShapes(near) {
    const wires = graph.edges
      .filter((edge) => edge.every(isNear) === near)
      .map(([a, b]) => segment(at[a], at[b]));
    const symbols = (kind) =>
      visible
        .filter((node) => marks.kinds[node] === kind && isNear(node) === near)
        .map((node) =>
          symbolPath(kind, at[node], kind === "bus" ? Math.min(radius, view.scale / 6.5) : radius),
        );
    return svg(
      "g",
      { class: `${near ? "near" : "far"} ${radius < 2.5 ? "fine" : ""}` },
      svg("path", { class: "wires", d: wires.join("") }),
      near && branches.map(({ kind, line }) => svg("path", { class: `branch ${kind}`, d: line })),
      ORDINARY.map((kind) => svg("path", { class: `node ${kind}`, d: symbols(kind).join("") })),
    );
  }

  function names() {
    const roomy = view.scale >= ROOMY_FROM_PX;
    const first = new Set([...(picked === undefined ? [] : [picked]), ...marks.named]);
    const legible = roomy || meters.length <= FEW_METERS || (isPart && view.scale >= ROOMY_FROM_PX / 2);
    const others = [...(legible ? meters : []), ...(roomy ? visible : [])].filter(isNear);
    const wanted = [...new Set([...first, ...marked, ...others])]
      .filter((node) => view.holds(at[node]))
      .slice(0, MOST_NAMES_TRIED)
      .map((node) => ({
        point: at[node],
        text: marks.labels[node],
        neighbours: layout.links[node].map((next) => at[next]),
        must: first.has(node),
        kind: first.has(node) ? "end" : marks.kinds[node],
      }));
    const midpoints = graph.edges.filter((edge) => edge.every(isNear)).map(([a, b]) => middle(at[a], at[b]));
    const obstacles = [
      ...[...marked, ...visible.filter(isNear)].map((node) => boxAround(at[node], radius)),
      ...midpoints.filter(view.holds).map((point) => boxAround(point, 1)),
      ...branches.map(({ centre }) => boxAround(centre, 9)),
      boxAround([view.width, 0], ...TOOLS_PX),
      ...(isPart ? [minimapBox(view)] : []),
    ];
    return placeLabels(wanted, obstacles, view, markedRadius + 5).map(({ text, centre: [x, y], kind }) =>
      svg("text", { class: `label of-${kind}`, x, y: y + 4 }, text),
    );
  }

  return [
    branches.map(
      ({ suspect, centre: [cx, cy] }) => suspect && svg("circle", { class: "glow", cx, cy, r: 26 }),
    ),
    plainShapes(false),
    plainShapes(true),
    marked.map((node) =>
      svg("path", {
        class: `node ${marks.kinds[node]}`,
        d: symbolPath(marks.kinds[node], at[node], markedRadius),
      }),
    ),
    branches.map((branch) => branchMark(branch, branch.centre)),
    picked !== undefined && svg("circle", { class: "picked", cx: at[picked][0], cy: at[picked][1], r: 11 }),
    names(),
    isPart && minimap(shown, view),
  ];
}

/** In a large network, strands that have nothing to do with the place in question cross it; those fade. */
function nearness({ layout, marks, picked }, visible) {
  const inView = new Set(visible);
  const anchors = [picked, ...marks.named].filter((node) => inView.has(node));
  const meters = marks.kinds.filter((kind) => kind !== "bus").length;
  if (!anchors.length || meters <= 2 * NEAR_NODES) return () => true;
  const near = new Set(anchors.flatMap((node) => [...hopsFrom(layout.links, node, NEAR_NODES).keys()]));
  return (node) => near.has(node);
}

/** A branch with one known end is a stub. One that the graph lacks is an arc, clear of what lies between. */
function drawnBranch(branch, at, links) {
  const [a, b = a] = branch.ends;
  const drawn = { ...branch, kind: branch.suspect ? "suspect" : "candidate" };
  if (a === b) {
    const tip = [at[a][0] - 22, at[a][1] - 22];
    return { ...drawn, line: segment(at[a], tip), centre: tip };
  }
  const [x, y] = middle(at[a], at[b]);
  const bow = links[a].includes(b) ? 0 : branch.suspect ? 0.4 : -0.4;
  const control = [x + bow * (at[b][1] - at[a][1]), y - bow * (at[b][0] - at[a][0])];
  return { ...drawn, line: `M${at[a]}Q${control} ${at[b]}`, centre: middle([x, y], control) };
}
