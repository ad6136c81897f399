// Display filters: causal, so that a sample never changes once it is drawn.

const NOTCH_WIDTH_HZ = 4;

export function canFilter(hertz, rate) {
  return hertz < 0.48 * rate;
}

/** First order, like the time constant of an EEG amplifier. Sections are [b0, b1, b2, a1, a2]. */
function highPass(hertz, rate) {
  const k = Math.tan((Math.PI * hertz) / rate);
  return [1 / (1 + k), -1 / (1 + k), 0, (k - 1) / (1 + k), 0];
}

/** Second-order Butterworth. */
function lowPass(hertz, rate) {
  const k = Math.tan((Math.PI * hertz) / rate);
  const a0 = 1 + Math.SQRT2 * k + k * k;
  return [k * k, 2 * k * k, k * k, 2 * (k * k - 1), 1 - Math.SQRT2 * k + k * k].map((value) => value / a0);
}

function notch(hertz, rate) {
  const gain = 1 / (1 + Math.tan((Math.PI * NOTCH_WIDTH_HZ) / rate));
  const middle = -2 * gain * Math.cos((2 * Math.PI * hertz) / rate);
  return [gain, middle, gain, middle, 2 * gain - 1];
}

export class ChannelFilter {
  /** `settings` holds highPass, lowPass and notch in Hz, 0 for off. */
  constructor(settings, rate) {
    const designs = Object.entries({ highPass, lowPass, notch });
    const used = designs.filter(([name]) => settings[name] && canFilter(settings[name], rate));
    this.coefficients = Float64Array.from(used.flatMap(([name, design]) => design(settings[name], rate)));
    this.state = new Float64Array(2 * used.length);
    this.keepsOffset = used[0]?.[0] !== "highPass";
    this.offset = Number.NaN;
  }

  /** It starts, and restarts after a gap, as if the first value had always been there: an offset rings nothing. */
  next(sample) {
    const { coefficients: c, state } = this;
    if (Number.isNaN(sample) || Number.isNaN(this.offset)) {
      this.offset = sample;
      state.fill(0);
      if (Number.isNaN(sample)) return sample;
    }
    let value = sample - this.offset;
    for (let s = 0, at = 0; s < state.length; s += 2, at += 5) {
      const output = c[at] * value + state[s];
      state[s] = c[at + 1] * value - c[at + 3] * output + state[s + 1];
      state[s + 1] = c[at + 2] * value - c[at + 4] * output;
      value = output;
    }
    return this.keepsOffset ? value + this.offset : value;
  }
}
