// What surrounds the traces: the time axis, scale bars, markers and gaps. `frame` maps time to the plot's pixels.

import { amount, clock } from "../core/format.js";

const TICK_SPACING = 72;
const CLOCK_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400];
const MARKER_CHARS = 32;

/** The smallest of 1, 2 and 5 times a power of ten that is at least `least`. */
export function roundStep(least) {
  const decade = 10 ** Math.floor(Math.log10(least));
  return [1, 2, 5, 10].map((digit) => digit * decade).find((step) => step >= least * (1 - 1e-9));
}

function timeStep(least) {
  if (least < 1) return roundStep(least);
  return CLOCK_STEPS.find((step) => step >= least) ?? 86400 * roundStep(least / 86400);
}

export function drawTimeAxis(surface, { start, span, top, bottom, xOf }) {
  const step = timeStep((span * TICK_SPACING) / surface.width);
  const decimals = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
  for (let tick = Math.ceil(start / step); tick * step <= start + span; tick++) {
    const x = xOf(tick * step);
    const label = clock(tick * step, decimals);
    const half = surface.textWidth(label) / 2;
    surface.box("grid", x, top, 1, bottom - top + 4);
    if (tick === 0) surface.text("muted", label, x, bottom + 13);
    else if (x > half && x < surface.width - half) surface.text("muted", label, x, bottom + 13, "center");
  }
  surface.box("grid", 0, bottom, surface.width, 1);
}

export function drawGaps(surface, { start, until, top, bottom, xOf }, gaps) {
  for (const gap of gaps) {
    if (gap.end <= start || gap.start >= until) continue;
    const left = xOf(Math.max(gap.start, start));
    const width = Math.max(xOf(Math.min(gap.end, until)) - left, 1);
    const label = gap.failed ? "not recovered" : "gap";
    surface.box("bad", left, top, width, bottom - top, 0.1);
    surface.box("bad", left, bottom - 2, width, 3);
    if (width > surface.textWidth(label) + 8) surface.text("bad", label, left + width / 2, bottom - 12, "center");
  }
}

export function drawMarkers(surface, { start, until, top, bottom, xOf }, markers) {
  const shown = markers.filter(({ time, duration }) => time + duration >= start && time <= until);
  const crowded = shown.length > surface.width / 24; // full lines would hide the traces
  let free = 0; // labels never overlap
  for (const { time, duration, text } of shown.sort((a, b) => a.time - b.time)) {
    const x = Math.max(xOf(time), 0);
    if (duration) surface.box("marker", x, top - 3, xOf(Math.min(time + duration, until)) - x, 3, 0.5);
    if (time >= start) surface.box("marker", x, 2, 1, crowded ? top - 2 : bottom - 2, 0.8);
    if (x < free || crowded) continue;
    const label = text.length > MARKER_CHARS ? `${text.slice(0, MARKER_CHARS)}…` : text;
    surface.text("marker", label, x + 4, 8);
    free = x + surface.textWidth(label) + 8;
  }
}

/** One bar beside the last lane of each scale. */
export function drawScaleBars(surface, { top, bottom }, lanes) {
  const laneHeight = (bottom - top) / lanes.length;
  const groups = Map.groupBy(lanes.keys(), (row) => lanes[row].group);
  for (const rows of groups.values()) {
    const { height, unit } = lanes[rows.at(-1)];
    if (Number.isNaN(height)) continue;
    const room = Math.min(laneHeight * (groups.size > 1 ? 0.9 : rows.length), 60);
    const value = roundStep(((room / 2.5) * height) / laneHeight);
    const length = (value / height) * laneHeight;
    const label = amount(value, unit);
    const [x, y] = [surface.width - 8, top + (rows.at(-1) + 1) * laneHeight - Math.min(laneHeight / 20, 6) - length];
    const width = surface.textWidth(label);
    surface.box("surface", x - width - 11, y + length / 2 - 8, width + 11, 16, 0.9);
    surface.box("surface", x - 3, y - 2, 11, length + 2, 0.9);
    surface.box("text", x, y, 2, length);
    surface.text("text", label, x - 6, y + length / 2, "right");
  }
}
