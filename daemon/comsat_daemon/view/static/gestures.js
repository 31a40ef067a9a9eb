// Dragging, pinching, the wheel and the keyboard, as pans, zooms and taps.

const TAP_PIXELS = 5;
const KEY_PIXELS = 60;
const KEY_PANS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const KEY_ZOOMS = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 };

export function onGestures(target, { pan, zoom, tap }) {
  const pointers = new Map();
  let travelled = 0;
  target.addEventListener("pointerdown", ({ pointerId, button, offsetX, offsetY }) => {
    if (button !== 0) return;
    target.setPointerCapture(pointerId);
    travelled = pointers.size ? Infinity : 0;
    pointers.set(pointerId, [offsetX, offsetY]);
  });
  target.addEventListener("pointermove", ({ pointerId, offsetX: x, offsetY: y }) => {
    if (!pointers.has(pointerId)) return;
    const [lastX, lastY] = pointers.get(pointerId);
    pointers.set(pointerId, [x, y]);
    travelled += Math.hypot(x - lastX, y - lastY);
    const [, other] = [...pointers].find(([id]) => id !== pointerId) ?? [];
    if (!other) return pan(x - lastX, y - lastY);
    const gap = (left, top) => Math.max(1, Math.hypot(left - other[0], top - other[1]));
    zoom(gap(x, y) / gap(lastX, lastY), ...other);
  });
  target.addEventListener("pointerup", ({ pointerId, offsetX, offsetY }) => {
    if (pointers.delete(pointerId) && travelled < TAP_PIXELS) tap(offsetX, offsetY);
  });
  target.addEventListener("pointercancel", ({ pointerId }) => pointers.delete(pointerId));
  const onWheel = (event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30);
    zoom(Math.exp(-pixels / 400), event.offsetX, event.offsetY);
  };
  target.addEventListener("wheel", onWheel, { passive: false });
  target.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key in KEY_PANS) pan(...KEY_PANS[event.key].map((sign) => sign * KEY_PIXELS));
    else if (event.key in KEY_ZOOMS) zoom(KEY_ZOOMS[event.key]);
    else return;
    event.preventDefault();
  });
}
