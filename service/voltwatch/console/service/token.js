// The bearer token. It goes only into the Authorization header, never into an address.

import { forThisBrowser, forThisTab } from "../lib/storage.js";

export const token = () => forThisTab.get("token") ?? forThisBrowser.get("token");

export function keepToken(secret, beyondThisTab = false) {
  forThisTab.set("token", beyondThisTab ? null : secret);
  forThisBrowser.set("token", beyondThisTab ? secret : null);
}

export function authorization(secret = token()) {
  // A header takes bytes, and the server reads them as UTF-8.
  return secret
    ? { authorization: `Bearer ${String.fromCharCode(...new TextEncoder().encode(secret))}` }
    : {};
}
