// Where each node of a graph goes: each connected piece is placed by itself, and the pieces in rows.

import { hopsFrom, linksOf } from "./graph.js";
import { stressPlacer } from "./stress.js";

const ASPECT = 2;
const MOST_STRETCH = 1.8;
const GAP = 1.5;
const LAYOUTS_KEPT = 4;
const remembered = new Map();

/** Gives `{ points, links, width, height }`, with the points from (0, 0) and an edge about 1 long. */
export function layOut({ nodes, edges }) {
  const key = `${nodes.length} ${edges}`;
  if (!remembered.has(key)) {
    if (remembered.size >= LAYOUTS_KEPT) remembered.delete(remembered.keys().next().value);
    const links = linksOf(nodes.length, edges);
    remembered.set(key, { links, ...inRows(piecesOf(links)) });
  }
  return remembered.get(key);
}

/** Stretched sideways towards the shape of the space that it has. */
export function widened({ points, links, width, height }, aspect) {
  const stretch = Math.max(1, Math.min(MOST_STRETCH, (aspect * height) / width || 1));
  return { links, ...boxed(points.map(([x, y]) => [x * stretch, y])) };
}

function piecesOf(links) {
  const seen = new Set();
  const pieces = [];
  links.forEach((_, start) => {
    if (seen.has(start)) return;
    const members = [...hopsFrom(links, start).keys()];
    const local = new Map(members.map((node, at) => [node, at]));
    for (const node of members) seen.add(node);
    const points = tidiest(members.map((node) => links[node].map((next) => local.get(next))));
    pieces.push({ members, ...lyingFlat(points) });
  });
  return pieces.sort((a, b) => b.members.length - a.members.length);
}

/** A small piece is cheap enough to place several times, for the fewest crossings. */
function tidiest(links) {
  const place = stressPlacer(links);
  const edges = links.flatMap((others, a) => others.filter((b) => b > a).map((b) => [a, b]));
  const tries = Math.min(8, Math.floor(1000 / edges.length));
  let best = place(1);
  let fewest = tries > 1 ? crossings(edges, best) : 0;
  for (let seed = 2; seed <= tries && fewest > 0; seed++) {
    const points = place(seed);
    const count = crossings(edges, points);
    if (count < fewest) [best, fewest] = [points, count];
  }
  return best;
}

function crossings(edges, points) {
  const side = (p, q, r) => (q[0] - p[0]) * (r[1] - p[1]) - (q[1] - p[1]) * (r[0] - p[0]);
  const parts = ([p, q], [r, s]) => side(p, q, r) * side(p, q, s) < 0;
  const lines = edges.map(([a, b]) => [points[a], points[b]]);
  return (
    lines.reduce(
      (sum, one) => sum + lines.filter((other) => parts(one, other) && parts(other, one)).length,
      0,
    ) / 2
  );
}

/** Turned to the angle at which it can be drawn largest. */
function lyingFlat(points) {
  const turns = Array.from({ length: 36 }, (_, turn) => {
    const [cos, sin] = [Math.cos((turn * Math.PI) / 36), Math.sin((turn * Math.PI) / 36)];
    return boxed(points.map(([x, y]) => [x * cos - y * sin, x * sin + y * cos]));
  });
  const size = ({ width, height }) => Math.max(width / ASPECT, height) + 0.3 * height;
  return turns.reduce((best, other) => (size(other) < size(best) ? other : best));
}

function boxed(points) {
  const least = (axis) => points.reduce((found, point) => Math.min(found, point[axis]), Infinity);
  const [left, top] = [least(0), least(1)];
  const moved = points.map(([x, y]) => [x - left, y - top]);
  const most = (axis) => moved.reduce((found, point) => Math.max(found, point[axis]), 0);
  return { points: moved, width: most(0), height: most(1) };
}

function inRows(pieces) {
  const area = pieces.reduce((sum, { width, height }) => sum + (width + GAP) * (height + GAP), 0);
  const rowWidth = Math.max(pieces[0].width, 1.2 * Math.sqrt(ASPECT * area));
  const points = [];
  let [left, top, bottom] = [0, 0, 0];
  for (const piece of pieces) {
    if (left > 0 && left + piece.width > rowWidth) [left, top] = [0, bottom + GAP];
    piece.points.forEach(([x, y], at) => (points[piece.members[at]] = [left + x, top + y]));
    left += piece.width + GAP;
    bottom = Math.max(bottom, top + piece.height);
  }
  return boxed(points);
}
