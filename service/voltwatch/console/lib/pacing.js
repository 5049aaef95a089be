// When work is done again.

/** Runs `work` one call at a time. Calls that come meanwhile share one more run, and resolve after it. */
export function oneAtATime(work) {
  let running = Promise.resolve();
  let queued = null;
  const run = () => {
    queued = null;
    return work();
  };
  return () => (queued ??= running = running.then(run, run));
}

/** Gives `(version, work)`, which does the work unless it has succeeded for this version last time. */
export function onChange() {
  let done;
  return async (version, work) => {
    const wanted = JSON.stringify(version);
    if (wanted === done) return;
    await work();
    done = wanted;
  };
}

export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/**
 * Does `work` for ever, `everyMs` apart. The function that this gives asks for the next turn early.
 * Slow work first rests for a while, so that a storm of events does not keep the server busy.
 */
export function repeat(work, everyMs) {
  let hurry = () => {};
  (async () => {
    for (;;) {
      const hurried = new Promise((resolve) => (hurry = resolve));
      const started = performance.now();
      await work().catch(reportError);
      await pause(Math.min(everyMs / 5, Math.max(250, 4 * (performance.now() - started))));
      await Promise.race([hurried, pause(everyMs)]);
    }
  })();
  return () => hurry();
}
