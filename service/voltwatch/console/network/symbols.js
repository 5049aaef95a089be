// The symbol for each kind of node. No two differ by colour alone.

import { svg } from "../lib/dom.js";

const circle = (r) => `m${-r} 0a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`;
const square = (r) => `m${-r} ${-r}h${2 * r}v${2 * r}h${-2 * r}z`;
const diamond = (r) => `m0 ${-r}l${r} ${r}l${-r} ${r}l${-r} ${-r}z`;
const triangle = (r) => `m0 ${-r}l${r} ${1.8 * r}h${-2 * r}z`;

/** The most pressing first: a bus with several meters takes the first kind that any of them has. */
export const SYMBOLS = {
  dark: { label: "No supply", shape: (r) => diamond(1.7 * r) },
  affected: { label: "Affected", shape: (r) => circle(1.35 * r) },
  set_aside: { label: "Set aside", shape: (r) => triangle(1.5 * r) },
  silent: { label: "Silent", shape: (r) => square(1.15 * r) },
  ok: { label: "Meter", shape: circle },
  joining: { label: "Joining", shape: circle },
  left: { label: "Left", shape: (r) => square(0.8 * r) },
  bus: { label: "Bus with no meter", shape: (r) => circle(0.45 * r) },
};

export const symbolPath = (kind, [x, y], radius) =>
  `M${x.toFixed(1)} ${y.toFixed(1)}${SYMBOLS[kind].shape(radius)}`;

export const segment = (a, b) =>
  `M${a[0].toFixed(1)} ${a[1].toFixed(1)}L${b[0].toFixed(1)} ${b[1].toFixed(1)}`;

export const sample = (...shapes) =>
  svg("svg", { class: "sample", viewBox: "-11 -9 22 18", "aria-hidden": "true" }, shapes);

export const symbolSample = (kind) =>
  sample(svg("path", { class: `node ${kind}`, d: symbolPath(kind, [0, 0], 4) }));

/** The mark on a suspect branch is a cross; a less likely one has its rank. */
export function branchMark({ suspect, rank }, [x, y]) {
  return svg(
    "g",
    { class: `mark ${suspect ? "suspect" : "candidate"}`, transform: `translate(${x} ${y})` },
    svg("rect", { x: -8, y: -8, width: 16, height: 16, rx: suspect ? 3 : 8 }),
    suspect ? svg("path", { d: "M-3.5 -3.5l7 7m0 -7l-7 7" }) : svg("text", { y: 3.7 }, rank),
  );
}
