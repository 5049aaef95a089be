// The whole network in a corner of the drawing, with the part in view framed.

import { svg } from "../lib/dom.js";
import { segment, symbolPath } from "./symbols.js";

const SIZE = { width: 160, height: 100 };
const INSET_PX = 8;

export function minimapBox({ height }) {
  const bottom = height - INSET_PX;
  return { left: INSET_PX, right: INSET_PX + SIZE.width, top: bottom - SIZE.height, bottom };
}

export function minimap({ graph, layout, marks }, view) {
  const scale = Math.min((SIZE.width - INSET_PX) / layout.width, (SIZE.height - INSET_PX) / layout.height);
  const onMap = ([x, y]) => [
    SIZE.width / 2 + (x - layout.width / 2) * scale,
    SIZE.height / 2 + (y - layout.height / 2) * scale,
  ];
  const at = layout.points.map(onMap);
  const [width, height] = [view.width, view.height].map((length) => (length / view.scale) * scale);
  const [x, y] = onMap(view.centre);
  const dots = marks.branches
    .filter(({ suspect }) => suspect)
    .map(({ ends }) => symbolPath("affected", at[ends[0]], 2));
  const { left, top } = minimapBox(view);
  return svg(
    "svg",
    { class: "map", x: left, y: top, ...SIZE },
    svg("rect", { class: "paper", ...SIZE }),
    svg("path", { class: "wires", d: graph.edges.map(([a, b]) => segment(at[a], at[b])).join("") }),
    svg("rect", { class: "frame", x: x - width / 2, y: y - height / 2, width, height }),
    svg("path", { class: "dots", d: dots.join("") }),
  );
}
