// Puts the console together, and keeps it up to date.

import { h, patch } from "./lib/dom.js";
import { oneAtATime, repeat } from "./lib/pacing.js";
import { alarmPage } from "./pages/alarm.js";
import { feederPage } from "./pages/feeder.js";
import { historyPage } from "./pages/history.js";
import { overviewPage } from "./pages/overview.js";
import { sendPage } from "./pages/send.js";
import { signInPage } from "./pages/sign_in.js";
import { actions, source } from "./service/api.js";
import { listen } from "./service/doorbell.js";
import { pulse, takePulse } from "./service/pulse.js";
import { keepToken, token } from "./service/token.js";
import { displayControls } from "./shell/display.js";
import { masthead } from "./shell/masthead.js";
import { router } from "./shell/router.js";
import { banners, callout, linkState, navigation, windowTitle } from "./shell/status.js";

const POLL_MS = 4000;
const PAGES = {
  "": overviewPage,
  feeders: feederPage,
  alarms: alarmPage,
  history: historyPage,
  send: sendPage,
};

const main = h("main", { tabindex: -1 });
const nav = h("nav", { "aria-label": "Pages" });
const urgent = h("div", { class: "callout", role: "alert" });
const link = h("div", { role: "status" });
const notes = h("div", { class: "banners", role: "alert" });
const signOut = h("button", { class: "quiet", hidden: true, onclick: forgetToken }, "Sign out");

const signedOut = () => pulse.link === "needs token";
const guarded = (page) => (context, name) => (signedOut() ? signInPage : page)(context, name);
const pages = new Map(Object.entries(PAGES).map(([section, page]) => [section, guarded(page)]));
const view = router(main, pages, { source, actions, refresh }, drawStatus);

const beat = oneAtATime(async () => {
  const wasSignedOut = signedOut();
  await takePulse();
  if (!view.title() || signedOut() !== wasSignedOut) {
    document.querySelector("dialog")?.close();
    view.follow();
  }
  drawStatus();
});

function drawStatus() {
  patch(nav, navigation());
  patch(urgent, callout());
  patch(link, linkState());
  patch(notes, banners());
  signOut.hidden = !token() || signedOut();
  main.classList.toggle("stale", pulse.link === "lost" || pulse.link === "refused");
  document.title = windowTitle(view.title());
}

async function refresh() {
  await beat();
  await view.load();
}

function forgetToken() {
  keepToken(null);
  refresh();
}

const bar = masthead(main, nav, urgent, link, displayControls(view.follow), signOut);
document.body.append(h("div", { class: "top" }, bar, notes), main);
drawStatus();

// The page is loaded apart from the pulse, so that a slow page never holds up an alarm.
const loadSoon = repeat(async () => pulse.link === "live" && view.load(), 10 * POLL_MS);
const beatSoon = repeat(() => beat().then(loadSoon), POLL_MS);
listen(beatSoon, () => pulse.link === "live");
document.addEventListener("visibilitychange", beatSoon);
document.addEventListener("keydown", (event) => {
  const search = main.querySelector("input[type=search]");
  if (event.key !== "/" || !search || event.target.closest("input, textarea, select, dialog")) return;
  event.preventDefault();
  search.focus();
});
