// How to send data. The overview shows the same while there is none.

import { h } from "../lib/dom.js";
import { heading, panel } from "../parts/blocks.js";
import { serviceUrl } from "../service/request.js";
import { token } from "../service/token.js";

export const sendPage = () => ({ title: "Send data", element: howToSend("Send data") });

export function howToSend(title) {
  const url = serviceUrl.href.replace(/\/$/, "");
  const send = (file, flag = "") => `voltwatch send ${file} --url ${url} --feeder trial${flag}`;
  const post = (route, type, data) =>
    [
      `curl ${url}/v1/feeders/north/${route}`,
      token() && '-H "Authorization: Bearer $VOLTWATCH_TOKEN"',
      `-H 'Content-Type: ${type}'`,
      `--data-binary ${data}`,
    ]
      .filter(Boolean)
      .join(" \\\n  ");
  const now = new Date().toISOString().replace(/\.\d+/, "");
  const reading = `'{"readings": [{"meter": "M001", "time": "${now}", "volts": 231.4}]}'`;
  const stage = (name, words, ...commands) =>
    panel(
      name,
      null,
      h("div", { class: "prose" }, h("p", {}, words), h("pre", { tabindex: 0 }, commands.join("\n"))),
    );

  return h(
    "div",
    { class: "stack narrow" },
    heading([], title),
    h(
      "p",
      { class: "lead" },
      "Voltwatch needs only your meters' voltages. The first upload creates a feeder.",
      token() && " Set VOLTWATCH_TOKEN to a token with the ingest role first.",
    ),
    stage(
      "1. Send history",
      "A week or more, as CSV with a time column and a column for each meter, or a row for each reading. Without history, a feeder learns from its own readings first.",
      post("history", "text/csv", "@history.csv"),
    ),
    stage(
      "2. Send readings as they come",
      "One at a time or many at once. Sending a reading twice changes nothing.",
      post("readings", "application/json", reading),
    ),
    stage(
      "No data at hand?",
      "Simulate a feeder with outages, and send that. The send command takes files of any size.",
      "voltwatch simulate trial",
      send("trial/history.csv.gz", " --history"),
      send("trial/live.csv.gz"),
    ),
    h("p", { class: "muted" }, "Every route is in the ", h("a", { href: "docs" }, "API reference"), "."),
  );
}
