// Listens to the event stream, only to learn that something has happened. What is shown is always read
// afresh, so an event that is missed here is late by one poll and never lost.

import { pause } from "../lib/pacing.js";
import { request } from "./request.js";

const NAME = "voltwatch.events";
const RETRY_MS = 2000;
/** The server sends a heartbeat every 5 s. */
const SILENCE_MS = 15_000;

/** Calls `ring` for each event, and when the stream opens or breaks. It listens only while `wanted()`. */
export async function listen(ring, wanted) {
  // A browser opens six connections to a host at most, so all its tabs share one stream where they can.
  const otherTabs = new BroadcastChannel(NAME);
  otherTabs.onmessage = ring;
  const ringAll = () => {
    ring();
    otherTabs.postMessage(null);
  };
  const inView = () => wanted() && !document.hidden;
  for (;;) {
    if (navigator.locks) await navigator.locks.request(NAME, () => follow(ringAll, wanted));
    else await follow(ringAll, inView);
    await pause(wanted() ? RETRY_MS : 200);
  }
}

// EventSource cannot send a token.
async function follow(ring, wanted) {
  if (!wanted()) return;
  const stop = new AbortController();
  let watchdog;
  const heard = () => {
    clearTimeout(watchdog);
    watchdog = setTimeout(() => stop.abort(), SILENCE_MS);
  };
  async function read(response) {
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    try {
      for (let piece = await reader.read(); !piece.done && wanted(); piece = await reader.read()) {
        heard();
        if (/^id:/m.test(piece.value)) ring();
      }
    } finally {
      ring();
    }
  }
  heard();
  // The poll finds out why a stream failed, and says so.
  await request("v1/events/stream", { signal: stop.signal, read }).catch(() => {});
  clearTimeout(watchdog);
  stop.abort();
}
