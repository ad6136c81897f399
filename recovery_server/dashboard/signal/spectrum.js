// Power spectral density by Welch's method.

const SEGMENT_SECONDS = 2;
const [LEAST_SIZE, MOST_SIZE] = [16, 8192];

/** In place; the length is a power of two. */
function fft(real, imaginary) {
  const size = real.length;
  for (let at = 1, mirror = 0; at < size; at++) {
    let bit = size >> 1;
    for (; mirror & bit; bit >>= 1) mirror ^= bit;
    mirror |= bit;
    if (at >= mirror) continue;
    [real[at], real[mirror]] = [real[mirror], real[at]];
    [imaginary[at], imaginary[mirror]] = [imaginary[mirror], imaginary[at]];
  }
  for (let half = 1; half < size; half *= 2) {
    for (let k = 0; k < half; k++) {
      const cos = Math.cos((Math.PI * k) / half);
      const sin = -Math.sin((Math.PI * k) / half);
      for (let even = k, odd = k + half; even < size; even += 2 * half, odd += 2 * half) {
        const re = real[odd] * cos - imaginary[odd] * sin;
        const im = real[odd] * sin + imaginary[odd] * cos;
        real[odd] = real[even] - re;
        imaginary[odd] = imaginary[even] - im;
        real[even] += re;
        imaginary[even] += im;
      }
    }
  }
}

/**
 * The mean density of `channels` between two times, in units² a hertz at multiples of `step` Hz, from half-overlapping
 * Hann windows. Windows with a gap are left out; null if none is left. It yields after each channel.
 */
export function* measureSpectrum(buffer, channels, from, to) {
  const [first, stop] = buffer.indices(from, to);
  const wanted = 2 ** Math.round(Math.log2(SEGMENT_SECONDS * buffer.rate));
  const size = Math.min(Math.max(wanted, LEAST_SIZE), MOST_SIZE, 2 ** Math.floor(Math.log2(stop - first)));
  if (!(size >= LEAST_SIZE)) return null;
  const hann = Float64Array.from({ length: size }, (_, at) => Math.sin((Math.PI * at) / size) ** 2);
  const [real, imaginary, power] = [size, size, size / 2 + 1].map((length) => new Float64Array(length));
  let windows = 0;
  for (const channel of channels) {
    const values = buffer.values(channel, from, to);
    for (let start = values.length - size; start >= 0; start -= size / 2) {
      let mean = 0;
      for (let at = 0; at < size; at++) mean += values[start + at] / size;
      if (Number.isNaN(mean)) continue;
      for (let at = 0; at < size; at++) real[at] = (values[start + at] - mean) * hann[at];
      fft(real, imaginary.fill(0));
      for (let bin = 0; bin < power.length; bin++) power[bin] += real[bin] ** 2 + imaginary[bin] ** 2;
      windows++;
    }
    yield;
  }
  if (!windows) return null;
  const scale = 1 / (windows * buffer.rate * 0.375 * size); // 0.375 is the Hann window's mean square
  const density = power.map((value, bin) => value * scale * (bin % (size / 2) ? 2 : 1));
  return { step: buffer.rate / size, density };
}
