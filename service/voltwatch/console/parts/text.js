// Users' text and times, as they stand in a page.

import { h } from "../lib/dom.js";
import { NONE, number } from "../lib/numbers.js";
import { dateTime } from "../lib/time.js";

/** Isolated, so that a name in a right-to-left script cannot reorder the words around it. */
export const name = (text) => h("bdi", { class: "name" }, text);

export const note = (text) => text && h("blockquote", { class: "note", dir: "auto" }, text);

export const when = (time, format = dateTime) =>
  time ? h("time", { datetime: new Date(time).toISOString() }, format(time)) : NONE;

export const joined = (items, separator) => items.flatMap((item, at) => (at ? [separator, item] : [item]));

export function names(all, most) {
  const rest = all.length - most;
  return [joined(all.slice(0, most).map(name), ", "), rest > 0 && ` and ${number(rest)} more`];
}

/** A message of the API's, which starts in lower case and has no full stop. */
export const asSentence = (text) =>
  text.replace(/^./, (first) => first.toUpperCase()).replace(/[^.]$/, "$&.");
