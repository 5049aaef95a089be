// The bar along the top, which the console and the report fill differently.

import { h } from "../lib/dom.js";
import { icon } from "../parts/icons.js";

export function masthead(main, ...contents) {
  return h(
    "header",
    { class: "masthead" },
    h("button", { class: "skip", onclick: () => main.focus() }, "Skip to the page"),
    h("a", { class: "brand", href: "#/" }, icon("brand"), "Voltwatch"),
    contents,
  );
}
