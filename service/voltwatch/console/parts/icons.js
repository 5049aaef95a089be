// Each state has a shape of its own, so that colour is never the only sign of it.

import { svg } from "../lib/dom.js";

const RING = "M8 2a6 6 0 1 0 0 12A6 6 0 0 0 8 2z";
const OUTLINES = {
  brand: "M2.5 6.2h2.3L8 12.3l3.2-8.5 1 2.4h1.3",
  blind: `${RING}M3.8 12.2l8.4-8.4`,
  held: "M3 2.5h10v11H3zM6.5 6v4M9.5 6v4",
  learning: `${RING}M8 5v3l2 1.5`,
  watching: "M3 8.5l3.3 3.3L13 4.5",
  planned: "M2.5 4h11v9.5h-11zM2.5 7h11M5.5 2.3V5M10.5 2.3V5",
  seen: "M8 2.2l6.4 11.3H1.6zM6 10l1.5 1.5 2.3-3",
  notice: `${RING}M8 7.5V11M8 5.2v.1`,
  updated: "M2.5 5.5h10l-2.5-2.5M13.5 10.5h-10l2.5 2.5",
  key: "M3.5 7.5h9v6h-9zM5.5 7.5V5a2.5 2.5 0 0 1 5 0v2.5",
  theme: `${RING}M8 2v12M8 5h5M8 8h6M8 11h5`,
};
const SOLIDS = {
  alarm: "M8 .8l7.7 13.7H.3zM7.2 5.5l.2 4.7h1.2l.2-4.7zM7.2 11.3v1.6h1.6v-1.6z",
  live: "M8 4a4 4 0 1 0 0 8 4 4 0 0 0 0-8z",
};

export const icon = (shape) =>
  svg(
    "svg",
    { class: `icon ${shape in SOLIDS ? "solid" : "outline"}`, viewBox: "0 0 16 16", "aria-hidden": "true" },
    svg("path", { d: SOLIDS[shape] ?? OUTLINES[shape] }),
  );
