// A feeder's notices, newest first.

import { h, patch } from "../lib/dom.js";
import { nothing, pager, panel } from "./blocks.js";
import { when } from "./text.js";

export function noticesPanel() {
  const body = h("div");
  const pages = pager(5, draw);
  let notices = [];

  function draw() {
    const item = ({ id, time, data }) => h("li", { "data-key": id }, when(time), h("p", {}, data.message));
    const list = (shown) => h("ul", { class: "entries" }, shown.map(item));
    patch(body, notices.length ? pages.show(notices, list) : nothing("No notices."));
  }

  return {
    element: panel("Notices", null, body),
    show(events) {
      notices = events.filter(({ type }) => type.startsWith("notice.")).reverse();
      draw();
    },
  };
}
