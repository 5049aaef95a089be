// The routes that the pages use. `source` reads and `actions` writes; the report has a source of its own.

import { everyItem, request } from "./request.js";

const feederPath = (name, rest = "") => `v1/feeders/${encodeURIComponent(name)}${rest}`;
const alarmPath = (id, rest = "") => `v1/alarms/${encodeURIComponent(id)}${rest}`;

export const source = {
  feeders: () => everyItem("v1/feeders"),
  feeder: (name) => request(feederPath(name)),
  feederEvidence: (name) => request(feederPath(name, "/evidence")),
  alarms: (query) => request("v1/alarms", { query }),
  alarmsAsCsv: (query) => request("v1/alarms.csv", { query, read: (response) => response.blob() }),
  alarm: (id) => request(alarmPath(id)),
  alarmEvidence: (id) => request(alarmPath(id, "/evidence")),
  events: (feeder) => everyItem("v1/events", { feeder }),

  async topology(feeder) {
    if (!feeder.topology_change) return null;
    return request(feederPath(feeder.feeder, "/topology")).catch((error) => {
      if (error.status !== 404) throw error;
      return null;
    });
  },
};

/** Resolves to whether the order has taken effect, or still waits for a worker. */
const order = (path, method, body) => request(path, { method, body, read: ({ status }) => status !== 202 });

export const actions = {
  acknowledge: (id) => order(alarmPath(id, "/acknowledge"), "POST"),
  close: (id, closing) => order(alarmPath(id, "/close"), "POST", closing),
  declareSwitching: (feeder, window) => order(feederPath(feeder, "/switching"), "POST", window),
  cancelSwitching: (feeder, id) =>
    order(feederPath(feeder, `/switching/${encodeURIComponent(id)}`), "DELETE"),
};
