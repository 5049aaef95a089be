// Acknowledging an alarm, and closing it with a verdict.

import { h } from "../lib/dom.js";
import { VERDICTS, causeOf } from "./alarm_words.js";
import { hint } from "./blocks.js";
import { noteField, orderButton, orderDialog } from "./orders.js";
import { name } from "./text.js";

const EFFECTS = {
  real: "It happened. Its readings are kept out of the baseline.",
  false: "Nothing happened on the network. The baseline may learn from its readings.",
  new_normal: "The network stays like this. The baseline is learned again from the alarm's start.",
};

export function acknowledgeButton(context, alarm, kind) {
  if (alarm.acknowledged_at || alarm.status !== "open") return null;
  const props = { class: kind, "data-key": "acknowledge" };
  return orderButton(
    context,
    "Acknowledge",
    () => context.actions.acknowledge(alarm.id),
    "Acknowledged.",
    props,
  );
}

export function closeButton(context, alarm) {
  if (alarm.verdict) return null;
  const option = ([verdict, label]) =>
    h(
      "label",
      { class: "option" },
      h("input", { type: "radio", name: "verdict", value: verdict, required: true }),
      h("span", {}, h("b", {}, label), h("small", {}, EFFECTS[verdict])),
    );
  const ask = () =>
    orderDialog(context, {
      title: [`Close the ${causeOf(alarm).toLowerCase()} on `, name(alarm.feeder)],
      fields: [
        h("fieldset", {}, h("legend", {}, "Verdict"), Object.entries(VERDICTS).map(option)),
        noteField(),
        hint("An alarm takes one verdict, which cannot be changed."),
      ],
      submit: "Close alarm",
      give: ({ verdict, note }) => context.actions.close(alarm.id, { verdict, note: note || null }),
      done: "The alarm is closed.",
    });
  return h("button", { "data-key": "close", onclick: ask }, "Close with a verdict…");
}
