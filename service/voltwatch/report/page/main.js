// Puts the report together: its summary, and the console's page for each alarm.

import { h } from "../../console/lib/dom.js";
import { alarmPage } from "../../console/pages/alarm.js";
import { displayControls } from "../../console/shell/display.js";
import { masthead } from "../../console/shell/masthead.js";
import { router } from "../../console/shell/router.js";
import { sourceOf } from "./source.js";
import { summaryPage } from "./summary.js";

const backtest = JSON.parse(document.getElementById("backtest").textContent);
const context = {
  backtest,
  source: sourceOf(backtest),
  noEvidence: "The report holds no frames for this alarm.",
};

const main = h("main", { tabindex: -1 });
const view = router(
  main,
  new Map([
    ["", summaryPage],
    ["alarms", alarmPage],
  ]),
  context,
);
const label = h("span", { class: "report-label" }, "Backtest report");
document.body.append(
  h("div", { class: "top" }, masthead(main, label, displayControls(view.follow, backtest.timezone ?? "UTC"))),
  main,
);
view.follow();
