// Shows the page that the address names.
//
// A page is `(context, name) => ({ title, element, load })`. `load` reads and draws, and is called again
// whenever there may be news. `context.signal` aborts when the page is left.

import { h, patch } from "../lib/dom.js";
import { oneAtATime } from "../lib/pacing.js";
import { banner } from "../parts/banner.js";

/** `pages` maps the first segment of the address to a page. */
export function router(main, pages, context, onShown = () => {}) {
  let current = null;

  function show(makePage, name) {
    current?.leave.abort();
    const leave = new AbortController();
    const page = makePage({ ...context, signal: leave.signal }, name);
    const trouble = h("div");
    const body = h("div", { class: "page", "aria-busy": "true" }, page.element);
    const load = oneAtATime(async () => {
      if (leave.signal.aborted) return;
      try {
        await page.load?.();
        patch(trouble);
        body.hidden = false;
      } catch (error) {
        if (error.status === undefined) reportError(error);
        body.hidden = error.status === 404 || !body.querySelector("h1");
        patch(trouble, explain(error));
      }
      body.removeAttribute("aria-busy");
    });
    current = { leave, load, title: page.title };
    main.replaceChildren(trouble, body);
    onShown();
    return load();
  }

  function follow() {
    const [, section = "", name] = location.hash.split("/");
    try {
      return show(pages.get(section) ?? missingPage, name && decodeURIComponent(name));
    } catch (error) {
      if (!(error instanceof URIError)) throw error;
      return show(missingPage);
    }
  }

  addEventListener("hashchange", () => {
    follow();
    scrollTo(0, 0);
    main.focus({ preventScroll: true });
  });

  return { follow, load: async () => current?.load(), title: () => current?.title };
}

function explain(error) {
  const home = h("a", { href: "#/" }, "Go to the first page");
  if (error.status === 404) return banner("warning", "Not found.", error.message, home);
  return banner("warning", "This page could not be brought up to date.", error.message);
}

const missingPage = () => ({
  title: "Not found",
  element: explain({ status: 404, message: "no such page" }),
});
