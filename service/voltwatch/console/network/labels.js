// Finds room for as many names as can be read, the most important first.

const HEIGHT = 14;
const LETTER_WIDTH = 7;
const MOST_LETTERS = 20;
const MOST_LABELS = 160;
const SIDES = [
  [1, 0],
  [-1, 0],
  [0, -1],
  [0, 1],
  [0.7, -0.7],
  [-0.7, -0.7],
  [0.7, 0.7],
  [-0.7, 0.7],
];

const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;

export const boxAround = ([x, y], across, down = across) => ({
  left: x - across,
  right: x + across,
  top: y - down,
  bottom: y + down,
});

/**
 * `wanted` are `{ point, text, neighbours, must }`. A label keeps clear of the `obstacles` and of other
 * labels, and leans away from its own edges. One that `must` be shown may cover an obstacle.
 */
export function placeLabels(wanted, obstacles, frame, clearance) {
  const placed = [];
  const inside = (box) =>
    box.left >= 0 && box.top >= 0 && box.right <= frame.width && box.bottom <= frame.height;
  for (const label of wanted) {
    if (placed.length >= MOST_LABELS) break;
    const text = shortened(label.text);
    const [across, down] = [(text.length * LETTER_WIDTH) / 2 + 2, HEIGHT / 2];
    const free = sidesFor(label)
      .map(([dx, dy]) => {
        const centre = [
          label.point[0] + dx * clearance + Math.sign(dx) * across,
          label.point[1] + dy * clearance + Math.sign(dy) * down,
        ];
        return { ...label, text, centre, box: boxAround(centre, across, down) };
      })
      .filter(({ box }) => inside(box) && !placed.some((other) => overlap(box, other.box)));
    const clear = free.find(({ box }) => !obstacles.some((obstacle) => overlap(box, obstacle)));
    if (clear || (label.must && free.length)) placed.push(clear ?? free[0]);
  }
  return placed;
}

function sidesFor({ point: [x, y], neighbours }) {
  const towardsAnEdge = ([dx, dy]) =>
    neighbours.reduce(
      (most, [nx, ny]) => Math.max(most, (dx * (nx - x) + dy * (ny - y)) / (Math.hypot(nx - x, ny - y) || 1)),
      0,
    );
  return [...SIDES].sort((a, b) => towardsAnEdge(a) - towardsAnEdge(b));
}

/** Long serial numbers differ at their ends. */
function shortened(text) {
  const letters = [...text];
  return letters.length > MOST_LETTERS
    ? `${letters.slice(0, 7).join("")}…${letters.slice(-12).join("")}`
    : text;
}
