// Which part of a layout is in view, and moving it by pointer and keyboard.

const MARGIN_PX = 46;
const LARGEST_SCALE = 150;
const KEY_STEP_PX = 60;
const KEY_MOVES = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

/** `scale` is the length of an edge in pixels. `moved` says that the reader has chosen the view. */
export function viewport(surface, redraw) {
  const view = { centre: [0, 0], scale: 1, least: 1, width: 0, height: 0, moved: false };

  view.toScreen = ([x, y]) => [
    (x - view.centre[0]) * view.scale + view.width / 2,
    (y - view.centre[1]) * view.scale + view.height / 2,
  ];

  view.holds = ([x, y]) => x > -10 && y > -10 && x < view.width + 10 && y < view.height + 10;

  view.scaleToFit = (width, height) =>
    Math.min(
      LARGEST_SCALE,
      (view.width - 2.5 * MARGIN_PX) / (width || 1e-9),
      (view.height - 2 * MARGIN_PX) / (height || 1e-9),
    );

  view.look = (centre, scale, moved = true) => {
    Object.assign(view, { centre, scale, moved });
    redraw();
  };

  view.zoom = (factor, [x, y] = [view.width / 2, view.height / 2]) => {
    const scale = Math.max(view.least, Math.min(2 * LARGEST_SCALE, view.scale * factor));
    const shift = 1 / view.scale - 1 / scale;
    view.look(
      [view.centre[0] + (x - view.width / 2) * shift, view.centre[1] + (y - view.height / 2) * shift],
      scale,
    );
  };

  view.pointerAt = (event) => {
    const { left, top } = surface.getBoundingClientRect();
    return [event.clientX - left, event.clientY - top];
  };

  const pan = (dx, dy) =>
    view.look([view.centre[0] - dx / view.scale, view.centre[1] - dy / view.scale], view.scale);

  let held;
  surface.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    surface.setPointerCapture(event.pointerId);
    held = view.pointerAt(event);
  });
  surface.addEventListener("pointermove", (event) => {
    if (!surface.hasPointerCapture(event.pointerId)) return;
    const now = view.pointerAt(event);
    pan(now[0] - held[0], now[1] - held[1]);
    held = now;
  });
  surface.addEventListener("dblclick", (event) => view.zoom(2, view.pointerAt(event)));

  // The wheel scrolls the page as usual until the drawing is clicked.
  function onWheel(event) {
    if (!event.ctrlKey && document.activeElement !== surface) return;
    event.preventDefault();
    view.zoom(Math.exp(-Math.max(-100, Math.min(100, event.deltaY)) / 400), view.pointerAt(event));
  }
  surface.addEventListener("wheel", onWheel, { passive: false });

  surface.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key in KEY_MOVES) pan(...KEY_MOVES[event.key].map((way) => way * KEY_STEP_PX));
    else if (event.key === "+" || event.key === "=") view.zoom(1.5);
    else if (event.key === "-") view.zoom(1 / 1.5);
    else return;
    event.preventDefault();
  });

  return view;
}
