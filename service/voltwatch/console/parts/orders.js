// How an operator's order is given, and how its outcome is told.

import { h, patch } from "../lib/dom.js";
import { banner } from "./banner.js";

const TOLD_FOR_MS = 6000;
let outcome, fading;

/** Tells of a success for a moment, and of anything else until it is dismissed. */
function tell(tone, title, detail) {
  outcome ??= document.body.appendChild(h("div", { class: "outcome", role: "status" }));
  const dismiss = () => patch(outcome);
  clearTimeout(fading);
  if (tone === "info") fading = setTimeout(dismiss, TOLD_FOR_MS);
  patch(
    outcome,
    banner(tone, title, detail, tone !== "info" && h("button", { onclick: dismiss }, "Dismiss")),
  );
}

async function carryOut(context, give, done) {
  if (await give()) tell("info", done);
  else tell("warning", "Saved, but not in effect yet.", "it takes effect when a worker gets to it");
  context.refresh();
}

/** With no reply, the order may still have arrived. Every order is safe to give again. */
const failure = (error) => (error.status === 0 ? "Not confirmed; try again." : "Not done.");

/** A button that gives an order at once. */
export function orderButton(context, label, give, done, props = {}) {
  const onclick = () =>
    carryOut(context, give, done).catch((error) => tell("danger", failure(error), error.message));
  return h("button", { ...props, onclick }, label);
}

/** Asks for an order's details. `give` takes the form's values; if it fails, what was typed stays. */
export function orderDialog(context, { title, fields, submit, give, done }) {
  const trouble = h("div", { role: "alert" });
  const confirm = h("button", { class: "primary" }, submit);
  const cancel = h("button", { type: "button", onclick: () => dialog.close() }, "Cancel");

  async function onsubmit(event) {
    event.preventDefault();
    if (confirm.ariaDisabled) return;
    confirm.ariaDisabled = "true";
    try {
      await carryOut(context, () => give(Object.fromEntries(new FormData(event.target))), done);
      dialog.close();
    } catch (error) {
      patch(trouble, banner("danger", failure(error), error.message));
    }
    confirm.ariaDisabled = null;
  }

  const form = h("form", { onsubmit }, h("h2", {}, title), fields, trouble, h("footer", {}, cancel, confirm));
  const dialog = h("dialog", { "aria-label": submit, onclose: () => dialog.remove() }, form);
  context.signal.addEventListener("abort", () => dialog.close());
  document.body.append(dialog);
  dialog.showModal();
}

export const noteField = () =>
  h(
    "label",
    { class: "field" },
    "Note",
    h("textarea", { name: "note", rows: 3, maxlength: 2000, dir: "auto" }),
  );
