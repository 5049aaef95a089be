// A message across the page.

import { h } from "../lib/dom.js";
import { icon } from "./icons.js";
import { asSentence } from "./text.js";

const SHAPES = { danger: "blind", warning: "notice", info: "notice" };

export const banner = (tone, title, detail, more) =>
  h(
    "div",
    { class: `banner ${tone}` },
    icon(SHAPES[tone]),
    h("p", {}, h("b", {}, title), " ", detail && asSentence(detail), " ", more),
  );
