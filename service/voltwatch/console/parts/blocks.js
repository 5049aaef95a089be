// The plain blocks that pages are made of.

import { h, svg } from "../lib/dom.js";
import { number } from "../lib/numbers.js";
import { icon } from "./icons.js";
import { joined } from "./text.js";

export const panel = (title, aside, ...body) =>
  h("section", { class: "panel", "aria-label": title }, h("header", {}, h("h2", {}, title), aside), body);

export const heading = (trail, title, ...controls) =>
  h(
    "div",
    { class: "heading" },
    h("div", {}, trail.length > 0 && h("p", { class: "trail" }, joined(trail, " / ")), h("h1", {}, title)),
    h("div", { class: "controls" }, controls),
  );

export const badge = (tone, shape, label) => h("span", { class: `badge ${tone}` }, icon(shape), label);

export const nothing = (...words) => h("p", { class: "nothing" }, words);

export const hint = (...words) => h("p", { class: "hint" }, words);

/** Each is `[label, value, remark]`, or false to leave it out. */
export const facts = (...all) =>
  h(
    "dl",
    { class: "facts" },
    all
      .filter(Boolean)
      .map(([label, value, remark]) =>
        h("div", {}, h("dt", {}, label), h("dd", {}, value), remark && h("dd", { class: "remark" }, remark)),
      ),
  );

export const bar = (share, tone = "") =>
  svg(
    "svg",
    { class: `bar ${tone}`, "aria-hidden": "true" },
    svg("rect", { width: `${Math.max(0, Math.min(1, share)) * 100}%`, height: "100%" }),
  );

/** Each column is `[heading, item => cell, class]`, or false to leave it out. */
export function table(wanted, items, keyOf, classOf = () => null) {
  const columns = wanted.filter(Boolean);
  const row = (item) =>
    h(
      "tr",
      { "data-key": keyOf(item), class: classOf(item) },
      columns.map(([, cell, kind]) => h("td", { class: kind }, cell(item))),
    );
  const headings = columns.map(([label, , kind]) => h("th", { scope: "col", class: kind }, label));
  return h(
    "div",
    { class: "table" },
    h("table", {}, h("thead", {}, h("tr", {}, headings)), h("tbody", {}, items.map(row))),
  );
}

/** Buttons of which one is pressed. Each option is `[value, label]`. */
export const choice = (label, options, chosen, choose) =>
  h(
    "div",
    { class: "choice", role: "group", "aria-label": label },
    options.map(([value, text]) =>
      h("button", { "aria-pressed": String(value === chosen), onclick: () => choose(value) }, text),
    ),
  );

/** A button that keeps the focus when it is switched off. */
export const step = (label, possible, take) =>
  h("button", { "aria-disabled": !possible && "true", onclick: () => possible && take() }, label);

/** Shows a long list a page at a time. `redraw` is called when the page is turned. */
export function pager(size, redraw) {
  let first = 0;
  const turn = (by) => () => {
    first += by;
    redraw();
  };
  return {
    rewind: () => (first = 0),
    show(items, draw) {
      first = Math.max(0, Math.min(first, size * Math.floor((items.length - 1) / size)));
      const end = Math.min(first + size, items.length);
      const controls = h(
        "footer",
        { class: "pager" },
        h("span", {}, `${number(first + 1)}–${number(end)} of ${number(items.length)}`),
        step("Previous", first > 0, turn(-size)),
        step("Next", end < items.length, turn(size)),
      );
      return [draw(items.slice(first, end)), items.length > size && controls];
    },
  };
}
