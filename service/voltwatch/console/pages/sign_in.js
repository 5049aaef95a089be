// Asks for a token, in place of whatever page needs one.

import { h, patch } from "../lib/dom.js";
import { banner } from "../parts/banner.js";
import { hint } from "../parts/blocks.js";
import { request } from "../service/request.js";
import { keepToken, token } from "../service/token.js";

export function signInPage(context) {
  const expired =
    token() && banner("warning", "Signed out.", "the token that was in use is no longer accepted");
  const trouble = h("div", { role: "alert" }, expired);
  const secret = h("input", { type: "password", required: true, autocomplete: "off", spellcheck: "false" });
  const lasting = h("input", { type: "checkbox" });

  async function onsubmit(event) {
    event.preventDefault();
    try {
      await request("v1/alarms", { query: { limit: 1 }, secret: secret.value.trim() });
    } catch (error) {
      patch(trouble, banner("danger", "Not signed in.", error.message));
      return secret.select();
    }
    keepToken(secret.value.trim(), lasting.checked);
    context.refresh();
  }

  const element = h(
    "form",
    { class: "panel sign-in", onsubmit },
    h("h1", {}, "Sign in"),
    hint("This service needs a token: the read role to look, and the operate role to act on alarms."),
    h("label", { class: "field" }, "Token", secret),
    h("label", { class: "check" }, lasting, "Keep it in this browser after the tab is closed"),
    trouble,
    h("button", { class: "primary" }, "Sign in"),
    hint(
      "An administrator makes one with ",
      h("code", {}, "voltwatch token create NAME --role operate"),
      ".",
    ),
  );
  requestAnimationFrame(() => secret.focus());
  return { title: "Sign in", element };
}
