// A feeder as nodes and edges: buses and branches if a topology is given, else meters and their neighbours.

import { byName } from "../lib/numbers.js";

/** A phase of a meter is named `METER:A`. */
export const wholeMeter = (meter) => meter.replace(/(?<=.):[ABC]$/, "");

/** Gives `{ nodes, edges, nodeOfBus, nodeOfMeter }`. A node is `{ bus, meters }`; an edge is two indexes. */
export function givenGraph(topology, meters) {
  const pairs = topology.branches.map(({ from_bus, to_bus }) => [from_bus, to_bus]);
  const { index, edges } = numbered(
    pairs,
    topology.meters.map(({ bus }) => bus),
  );
  const nodes = [...index.keys()].map((bus) => ({ bus, meters: [] }));
  const busOf = new Map([
    ...topology.meters.map(({ meter, bus }) => [wholeMeter(meter), bus]),
    ...topology.meters.map(({ meter, bus }) => [meter, bus]),
  ]);
  const nodeOfMeter = (meter) => index.get(busOf.get(meter) ?? busOf.get(wholeMeter(meter)));
  // Until a meter has reported, the topology's word that it exists is all there is.
  for (const meter of meters.length ? meters : topology.meters.map((place) => place.meter)) {
    nodes[nodeOfMeter(meter)]?.meters.push(meter);
  }
  return { nodes, edges, nodeOfBus: (bus) => index.get(bus), nodeOfMeter };
}

export function learnedGraph(neighbours, meters) {
  const { index, edges } = numbered(neighbours, meters);
  const nodes = [...index.keys()].map((meter) => ({ bus: null, meters: [meter] }));
  return { nodes, edges, nodeOfBus: () => undefined, nodeOfMeter: (meter) => index.get(meter) };
}

/** In order of name, so that the same network is always drawn the same way. */
function numbered(pairs, others) {
  const index = new Map(
    [...new Set([...pairs.flat(), ...others])].sort(byName).map((name, at) => [name, at]),
  );
  const edges = new Map();
  for (const pair of pairs) {
    const [a, b] = pair.map((name) => index.get(name)).sort((one, other) => one - other);
    if (a !== b) edges.set(a * index.size + b, [a, b]);
  }
  return { index, edges: [...edges.keys()].sort((a, b) => a - b).map((key) => edges.get(key)) };
}

export function linksOf(count, edges) {
  const links = Array.from({ length: count }, () => []);
  for (const [a, b] of edges) {
    links[a].push(b);
    links[b].push(a);
  }
  return links;
}

/** Hops from `start` to the nearest `most` nodes, nearest first. */
export function hopsFrom(links, start, most = Infinity) {
  const hops = new Map([[start, 0]]);
  for (const [node, count] of hops) {
    for (const next of links[node]) {
      if (hops.size >= most) return hops;
      if (!hops.has(next)) hops.set(next, count + 1);
    }
  }
  return hops;
}
