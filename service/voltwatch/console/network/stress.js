// Places a connected graph so that distances on the page follow hops in the network: loops open out and
// spurs point outwards. It lowers the stress, Σ (distance − hops)² / hops², one pair of nodes at a time.
// A large graph keeps only each node's nearest pairs, and a few pivots that stand for everything far away.

import { hopsFrom } from "./graph.js";

const MOST_PAIRS = 300_000;
const PASSES = 30;
const LAST_STEP = 0.05;

/** Gives a function from a seed to `[x, y]` for each node, where an edge is about 1 long. */
export function stressPlacer(links) {
  const pairs = pairsOf(links);
  const longest = pairs.reduce((most, pair) => Math.max(most, pair.hops), 1);
  return (seed) => {
    const random = generator(seed);
    const [x, y] = [0, 1].map(() => Float64Array.from(links, random));
    const rows = shuffledRows(pairs, random);
    for (let pass = 0; pass < PASSES; pass++) {
      const step = longest ** 2 * (LAST_STEP / longest ** 2) ** (pass / (PASSES - 1));
      relax(rows, Math.floor(random() * pairs.length), step, x, y);
    }
    return links.map((_, node) => [x[node], y[node]]);
  };
}

function relax(rows, first, step, x, y) {
  for (let done = 0; done < rows.length; done += 5) {
    const at = (5 * first + done) % rows.length;
    const a = rows[at];
    const b = rows[at + 1];
    const dx = x[a] - x[b];
    const dy = y[a] - y[b];
    const excess = (1 - rows[at + 2] / (Math.sqrt(dx * dx + dy * dy) || 1)) / 2;
    const pullA = Math.min(1, step * rows[at + 3]) * excess;
    const pullB = Math.min(1, step * rows[at + 4]) * excess;
    x[a] -= pullA * dx;
    y[a] -= pullA * dy;
    x[b] += pullB * dx;
    y[b] += pullB * dy;
  }
}

function pairsOf(links) {
  const complete = links.length ** 2 / 2 <= MOST_PAIRS;
  const each = complete ? links.length : Math.ceil(MOST_PAIRS / 2 / links.length);
  const pairs = [];
  const reach = links.map((own, a) => {
    let farthest = 0;
    for (const [b, hops] of hopsFrom(links, a, Math.max(each, own.length + 1))) {
      if (complete ? b > a : b !== a) pairs.push({ a, b, hops, onA: hops ** -2, onB: hops ** -2 });
      farthest = hops;
    }
    return farthest;
  });
  for (const { pivot, hopsTo, standsFor } of complete ? [] : pivotsOf(links, each)) {
    for (const [a, hops] of hopsTo) {
      if (hops > reach[a]) pairs.push({ a, b: pivot, hops, onA: standsFor * hops ** -2, onB: 0 });
    }
  }
  return pairs;
}

/** Each is the node farthest from those before it. */
function pivotsOf(links, count) {
  const pivots = [];
  const gap = links.map(() => Infinity);
  const nearest = [];
  while (pivots.length < count) {
    const pivot = gap.reduce((best, hops, node) => (hops > gap[best] ? node : best), 0);
    const found = { pivot, hopsTo: hopsFrom(links, pivot), standsFor: 0 };
    for (const [node, hops] of found.hopsTo) if (hops < gap[node]) [gap[node], nearest[node]] = [hops, found];
    pivots.push(found);
  }
  for (const found of nearest) found.standsFor++;
  return pivots;
}

/** Five numbers for each pair, in one array: reading objects in random order is several times slower. */
function shuffledRows(pairs, random) {
  const rows = new Float32Array(5 * pairs.length);
  pairs.forEach(({ a, b, hops, onA, onB }, count) => {
    const at = 5 * Math.floor(random() * (count + 1));
    rows.copyWithin(5 * count, at, at + 5);
    rows.set([a, b, hops, onA, onB], at);
  });
  return rows;
}

function generator(seed) {
  let state = seed;
  return () => (state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32;
}
