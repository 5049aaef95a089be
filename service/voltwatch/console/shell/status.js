// What the masthead and the banners say of the pulse.

import { h } from "../lib/dom.js";
import { alarmLink } from "../lib/links.js";
import { number, some } from "../lib/numbers.js";
import { clockWithSeconds, date } from "../lib/time.js";
import { causeOf, whereOf } from "../parts/alarm_words.js";
import { banner } from "../parts/banner.js";
import { icon } from "../parts/icons.js";
import { name } from "../parts/text.js";
import { pulse, wantsAttention } from "../service/pulse.js";

const SECTIONS = [
  ["Overview", "#/", ["", "feeders"]],
  ["Alarms", "#/history", ["history", "alarms"]],
  ["Send data", "#/send", ["send"]],
];
const LINKS = {
  connecting: ["learning", "Connecting"],
  live: ["live", "Live"],
  lost: ["blind", "No server"],
  refused: ["blind", "No data"],
  "needs token": ["key", "Signed out"],
};

export function navigation() {
  const here = location.hash.split("/")[1] ?? "";
  const open = pulse.openAlarms.length;
  return SECTIONS.map(([label, href, sections]) =>
    h(
      "a",
      { href, "aria-current": sections.includes(here) && "page" },
      label,
      label === "Alarms" && open > 0 && h("span", { class: "count" }, `${number(open)} open`),
    ),
  );
}

/** The most urgent alarm that nobody has acknowledged. */
export function callout() {
  const [first, ...others] = pulse.openAlarms.filter(wantsAttention);
  if (!first) return null;
  return h(
    "a",
    { href: alarmLink(first), "data-key": first.id },
    icon("alarm"),
    h(
      "span",
      { class: "clipped" },
      h("b", {}, causeOf(first), " on ", name(first.feeder)),
      " ",
      whereOf(first),
    ),
    others.length > 0 && h("b", {}, `+${number(others.length)} more`),
  );
}

export function linkState() {
  const [shape, label] = LINKS[pulse.link];
  return h("span", { class: `link ${shape}` }, icon(shape), label);
}

export function banners() {
  const { link, detail, heardAt, readiness } = pulse;
  if (link === "lost" || link === "refused") {
    const title = link === "lost" ? "Lost the server." : "The server cannot give its data.";
    const age = heardAt && `What you see is from ${date(heardAt)} ${clockWithSeconds(heardAt)}. `;
    return banner("danger", title, detail, [age, "New alarms are not shown. Trying again."]);
  }
  return [
    readiness?.workers === 0 &&
      banner("danger", "No worker is running.", "readings are kept, but none is judged until one starts"),
    readiness?.data_loss && banner("warning", "Data was lost.", readiness.data_loss),
  ];
}

export function windowTitle(page) {
  const waiting = pulse.openAlarms.filter(wantsAttention).length;
  const state = pulse.link === "live" ? waiting && some(waiting, "new alarm") : LINKS[pulse.link][1];
  return [state, page, "Voltwatch"].filter(Boolean).join(" · ");
}
