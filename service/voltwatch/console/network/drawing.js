// A graph that can be moved about in: it opens on the suspect branch if the whole is too small to read.

import { h, patch, svg } from "../lib/dom.js";
import { name, joined } from "../parts/text.js";
import { hopsFrom } from "./graph.js";
import { layOut, widened } from "./layout.js";
import { scene } from "./scene.js";
import { SYMBOLS } from "./symbols.js";
import { viewport } from "./viewport.js";

const READABLE_PX = 17;
const CLOSE_UP_PX = 44;
const METERS_IN_CLOSE_UP = 10;
const POINTER_REACH_PX = 14;
const METERS_NAMED = 6;
const KEYS = "Arrow keys move it, plus and minus zoom, and 0 shows all.";

export function networkDrawing(signal) {
  const shapes = svg("svg", { "aria-hidden": "true" });
  const surface = h(
    "div",
    { class: "surface", tabindex: 0, role: "img", onpointermove, onpointerleave, onkeydown },
    shapes,
  );
  const caption = h("p", { class: "caption", role: "status" });
  const view = viewport(surface, drawSoon);
  let shown, plain, frame, found;

  const tool = (text, label, onclick) => h("button", { "aria-label": label, title: label, onclick }, text);
  const toSuspect = tool("Suspect", "Zoom to the suspect branch", () => closeUp(suspectEnds()));
  const tools = h(
    "div",
    { class: "tools choice" },
    tool("+", "Zoom in", () => view.zoom(1.5)),
    tool("−", "Zoom out", () => view.zoom(1 / 1.5)),
    tool("All", "Show all of the network", () => showAll()),
    toSuspect,
  );

  function drawSoon() {
    cancelAnimationFrame(frame);
    frame = requestAnimationFrame(() => patch(shapes, scene(shown, view)));
  }

  const suspectEnds = () => shown.marks.branches.filter(({ suspect }) => suspect).flatMap(({ ends }) => ends);
  const showAll = (moved) => view.look([shown.layout.width / 2, shown.layout.height / 2], view.least, moved);

  /** Centres on these nodes, with the meters nearest to them in view. */
  function closeUp(nodes, moved) {
    const { points, links } = shown.layout;
    const along = (some, axis) => some.map((node) => points[node][axis]);
    const centre = [0, 1].map(
      (axis) => (Math.min(...along(nodes, axis)) + Math.max(...along(nodes, axis))) / 2,
    );
    const metered = [...hopsFrom(links, nodes[0]).keys()].filter((node) => shown.marks.kinds[node] !== "bus");
    const wanted = [...nodes, ...metered.slice(0, METERS_IN_CLOSE_UP)];
    const span = (axis) =>
      2 * Math.max(...along(wanted, axis).map((place) => Math.abs(place - centre[axis])));
    const scale = Math.min(CLOSE_UP_PX, view.scaleToFit(span(0), span(1)));
    if (scale <= view.least) showAll(moved);
    else view.look(centre, scale, moved);
  }

  function settle() {
    if (!shown || !surface.clientWidth) return;
    Object.assign(view, { width: surface.clientWidth, height: surface.clientHeight });
    shown.layout = widened(plain, view.width / view.height);
    view.least = view.scaleToFit(shown.layout.width, shown.layout.height);
    if (view.moved) drawSoon();
    else if (view.least < READABLE_PX && shown.closeUp && suspectEnds().length) closeUp(suspectEnds(), false);
    else showAll(false);
  }

  function pick(node, otherwise) {
    shown.picked = node;
    patch(caption, node === undefined ? otherwise : describe(shown.graph.nodes[node], shown.marks));
    drawSoon();
  }

  function onpointermove(event) {
    const [x, y] = view.pointerAt(event);
    const away = shown.layout.points.map(view.toScreen).map(([px, py]) => Math.hypot(px - x, py - y));
    const nearest = away.reduce((best, distance, node) => (distance < away[best] ? node : best), 0);
    const node = away[nearest] < POINTER_REACH_PX ? nearest : found;
    if (node !== shown.picked) pick(node);
  }

  function onpointerleave() {
    pick(found);
  }

  function onkeydown(event) {
    if (event.key === "0" && !event.ctrlKey && !event.metaKey) showAll();
  }

  function find(text) {
    const sought = text.trim().toLowerCase();
    const first = (matches) =>
      shown.graph.nodes.findIndex(({ bus, meters }) => [...meters, bus ?? ""].some(matches));
    const hits = [
      first((own) => own.toLowerCase() === sought),
      first((own) => own.toLowerCase().includes(sought)),
    ];
    found = sought ? hits.find((node) => node >= 0) : undefined;
    pick(found, sought && "No meter or bus in the drawing has that name.");
    if (found !== undefined) closeUp([found]);
  }

  /** With `closeUp` false it opens on the whole network, whatever its size. */
  function show(graph, marks, summary, closeUp) {
    const layout = layOut(graph);
    if (layout !== plain) {
      [plain, view.moved, found] = [layout, false, undefined];
      patch(caption);
    }
    shown = { graph, layout, marks, closeUp, picked: found };
    surface.ariaLabel = `${summary} ${KEYS}`;
    toSuspect.hidden = !closeUp || !suspectEnds().length;
    settle();
  }

  const resizing = new ResizeObserver(settle);
  resizing.observe(surface);
  signal.addEventListener("abort", () => resizing.disconnect());
  return { element: h("div", { class: "drawing", hidden: true }, surface, tools, caption), show, find };
}

function describe({ bus, meters }, marks) {
  const withState = (meter) => [
    name(meter),
    marks.stateOf(meter) !== "ok" && ` (${SYMBOLS[marks.stateOf(meter)].label.toLowerCase()})`,
  ];
  return [
    bus !== null && ["Bus ", name(bus), ": "],
    meters.length ? joined(meters.slice(0, METERS_NAMED).map(withState), ", ") : "no meter",
    meters.length > METERS_NAMED && ` and ${meters.length - METERS_NAMED} more`,
  ];
}
