// The server's minima and maxima over a long range.

import { quantiles } from "./statistics.js";

const DRIFT_POINTS = 4; // on each side

export class Envelope {
  /** From the answer of /envelope. `lows` and `highs` are channels x points, NaN where there are no samples. */
  constructor({ start, step, channels, min, max }, withoutDrift) {
    const columns = (rows) => channels.map((_, at) => Float64Array.from(rows, (row) => row[at] ?? Number.NaN));
    this.startTime = start;
    this.step = step;
    this.endTime = start + step * min.length;
    this.lows = columns(min);
    this.highs = columns(max);
    if (withoutDrift) for (const [channel, lows] of this.lows.entries()) removeDrift(lows, this.highs[channel]);
  }

  /** The points that reach between two times, as [first, stop). */
  indices(from, to) {
    const within = (point) => Math.min(Math.max(point, 0), this.lows[0].length);
    const point = (seconds) => (seconds - this.startTime) / this.step;
    return [within(Math.floor(point(from))), within(Math.ceil(point(to)))];
  }

  values(channel, from, to) {
    const range = this.indices(from, to);
    return Float64Array.from([...this.lows[channel].subarray(...range), ...this.highs[channel].subarray(...range)]);
  }
}

/** Extremes cannot be filtered, but over hours an electrode's drift would hide the signal. */
function removeDrift(lows, highs) {
  const middles = lows.map((low, at) => (low + highs[at]) / 2);
  for (let at = 0; at < middles.length; at++) {
    const [drift] = quantiles(middles.subarray(Math.max(at - DRIFT_POINTS, 0), at + DRIFT_POINTS + 1), [0.5]);
    lows[at] -= drift;
    highs[at] -= drift;
  }
}
