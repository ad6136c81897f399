// Dragging, pinching and the wheel, as moves along a time axis.

const WHEEL_LINE = 30; // pixels
const WHEEL_DOUBLING = 300;

/** `pan` takes a share of the width; `zoom` a factor for the span and the share of the width that stays put. */
export function followGestures(plot, { pan, zoom }) {
  const element = plot.surface.canvas;
  const fingers = new Map();
  const shareOf = (event) => (event.clientX - element.getBoundingClientRect().left) / plot.width;
  element.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    element.setPointerCapture(event.pointerId);
    fingers.set(event.pointerId, shareOf(event));
  });
  element.addEventListener("lostpointercapture", (event) => fingers.delete(event.pointerId));
  element.addEventListener("pointermove", (event) => {
    if (!fingers.has(event.pointerId)) return;
    const [before, now] = [fingers.get(event.pointerId), shareOf(event)];
    const other = [...fingers].find(([id]) => id !== event.pointerId)?.[1];
    fingers.set(event.pointerId, now);
    if (other === undefined) pan(before - now);
    else if (Math.min(Math.abs(before - other), Math.abs(now - other)) > 0.03) {
      zoom(Math.abs((before - other) / (now - other)), other);
    }
  });
  const turn = (event) => {
    event.preventDefault();
    const [x, y] = [event.deltaX, event.deltaY].map((delta) => delta * (event.deltaMode ? WHEEL_LINE : 1));
    if (event.shiftKey || Math.abs(x) > Math.abs(y)) pan((x || y) / plot.width);
    else zoom(2 ** (y / WHEEL_DOUBLING), shareOf(event));
  };
  element.addEventListener("wheel", turn, { passive: false });
}
