// Stacked traces with their names, for the live view, the history and the comparison alike.

import { h, setText } from "../core/dom.js";
import { amount, clock } from "../core/format.js";
import { drawGaps, drawMarkers, drawScaleBars, drawTimeAxis } from "./annotations.js";
import { Paper } from "./paper.js";
import { Surface } from "./surface.js";

const [TOP, BOTTOM] = [18, 24]; // CSS pixels for markers' names, and for the time axis

export class Plot {
  #paper = new Paper();
  #names = h("ol.lanes", { "aria-label": "Channel names" });
  #readout = h("output.readout", { "aria-live": "off" });
  #flags = new Map();
  #lanes = [];
  #pointer = null;
  #unfinished = 0;

  constructor(label, signal) {
    this.surface = new Surface(label, signal);
    const { canvas } = this.surface;
    this.element = h("div.plot", {}, this.#names, h("div.canvas", {}, canvas, this.#readout));
    this.#names.style.paddingBlock = `${TOP}px ${BOTTOM}px`;
    canvas.addEventListener("pointermove", ({ offsetX, offsetY }) => {
      this.#pointer = { x: offsetX, y: offsetY };
    });
    canvas.addEventListener("pointerleave", () => {
      this.#pointer = null;
    });
  }

  /**
   * Shows `span` seconds from `start`, with traces as far as `until`. `layers` are { series, colour }, lowest first.
   * It costs nothing when the scene is as it was, so it can be called for every frame.
   */
  draw(scene) {
    const { start, span, until, lanes, layers, markers, gaps } = scene;
    const { surface } = this;
    this.#name(lanes);
    const signals = layers.flatMap(({ series }) => [series, series.endTime]);
    const inputs = [start, span, until, lanes, markers, gaps, this.#pointer, this.#unfinished, ...signals];
    if (surface.height <= TOP + BOTTOM + 1 || !surface.begin(inputs)) return;
    const columnsASecond = surface.canvas.width / span;
    const first = Math.round(start * columnsASecond);
    const xOf = (time) => (time * columnsASecond - first) / surface.ratio;
    const frame = { start, span, until, top: TOP, bottom: surface.height - BOTTOM, xOf };
    drawTimeAxis(surface, frame);
    drawGaps(surface, frame, gaps);
    this.#print(scene, first, columnsASecond);
    drawMarkers(surface, frame, markers);
    drawScaleBars(surface, frame, lanes);
    this.#point(scene, frame);
  }

  flag(channel, text) {
    const flag = this.#flags.get(channel);
    if (flag) setText(flag, text);
  }

  #print(scene, first, columnsASecond) {
    const { canvas, context, ratio, colours, height } = this.surface;
    const sheet = { width: canvas.width, height: Math.round((height - TOP - BOTTOM) * ratio), ratio, colours };
    const stop = Math.max(Math.min(Math.round(scene.until * columnsASecond), first + canvas.width), first);
    context.save();
    context.resetTransform();
    const complete = this.#paper.print(
      context,
      Math.round(TOP * ratio),
      first,
      stop,
      { ...sheet, columnsASecond },
      scene,
    );
    context.restore();
    if (!complete) this.#unfinished++;
  }

  #name(lanes) {
    const before = this.#lanes;
    this.#lanes = lanes;
    if (lanes === before) return;
    if (lanes.length === before.length && lanes.every((lane, row) => lane.channel === before[row].channel)) return;
    this.#flags = new Map(lanes.map(({ channel }) => [channel, h("span.flag")]));
    const row = ({ channel, name }) => h("li", { title: name }, h("span.name", {}, name), this.#flags.get(channel));
    this.#names.replaceChildren(...lanes.map(row));
    this.element.style.setProperty("--lanes", lanes.length);
  }

  /** The time and the drawn value under the pointer. */
  #point({ lanes, layers }, { start, span, until, top, bottom }) {
    const { x, y } = this.#pointer ?? {};
    const lane = lanes[Math.floor(((y - top) / (bottom - top)) * lanes.length)];
    if (!lane) return setText(this.#readout, "");
    const time = start + (x / this.surface.width) * span;
    const series = layers[0]?.series;
    const value = time <= until ? series?.at?.(lane.channel, Math.round(time * series.rate)) : null;
    const parts = [lane.name, clock(time, span > 120 ? 0 : 3), Number.isFinite(value) && amount(value, lane.unit, 5)];
    this.surface.box("muted", x, top, 1, bottom - top, 0.6);
    setText(this.#readout, parts.filter(Boolean).join(" · "));
  }
}
