// The reader's choice of time zone and of light or dark, and the controls for both.

import { h } from "../lib/dom.js";
import { forThisBrowser } from "../lib/storage.js";
import { browserZone, useZone, zone } from "../lib/time.js";
import { icon } from "../parts/icons.js";

/** `redraw` is called after a change. A `fixedZone` is the one to start in, whatever was chosen before. */
export function displayControls(redraw, fixedZone) {
  const root = document.documentElement.dataset;
  const preferred = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  root.theme = forThisBrowser.get("theme") ?? preferred;
  useZone(fixedZone ?? forThisBrowser.get("zone") ?? browserZone);

  function chooseZone({ target }) {
    useZone(target.value);
    forThisBrowser.set("zone", zone);
    redraw();
  }

  function switchTheme() {
    root.theme = root.theme === "dark" ? "light" : "dark";
    forThisBrowser.set("theme", root.theme);
    redraw();
  }

  const zones = new Set([zone, browserZone, "UTC", ...Intl.supportedValuesOf("timeZone")]);
  const options = [...zones].map((name) => h("option", { value: name }, name));
  const themeLabel = "Switch between light and dark";
  return [
    h("label", { class: "zone" }, "Times in", h("select", { onchange: chooseZone }, options)),
    h(
      "button",
      { class: "quiet", title: themeLabel, "aria-label": themeLabel, onclick: switchTheme },
      icon("theme"),
    ),
  ];
}
