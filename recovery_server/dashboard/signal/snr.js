// Fidelity, as the server's analysis defines it.

/**
 * The mean over channels of 10 log10(power about each epoch's mean / error power), between two times.
 * Only whole epochs count, unless there is none. Flat channels are left out, and so are exact ones unless all are
 * exact. NaN if there is nothing to compare. It yields after each channel.
 */
export function* measureSnr(original, recovered, epoch, from, to) {
  const ranges = [original, recovered].map((buffer) => buffer.indices(from, to));
  let first = Math.max(ranges[0][0], ranges[1][0]);
  let stop = Math.min(ranges[0][1], ranges[1][1]);
  const whole = [Math.ceil(first / epoch) * epoch, Math.floor(stop / epoch) * epoch];
  if (whole[0] < whole[1]) [first, stop] = whole;
  const ratios = [];
  for (let channel = 0; channel < original.rings.length; channel++) {
    let [power, error] = [0, 0];
    for (let start = first; start < stop; start += epoch) {
      const sums = epochSums(original, recovered, channel, start, Math.min(start + epoch, stop));
      power += sums.power;
      error += sums.error;
    }
    if (power > 0) ratios.push(10 * Math.log10(power / error));
    yield;
  }
  const finite = ratios.filter(Number.isFinite);
  const counted = finite.length ? finite : ratios;
  const db = counted.reduce((sum, ratio) => sum + ratio, 0) / counted.length;
  return { db, seconds: Math.max(stop - first, 0) / original.rate };
}

function epochSums(original, recovered, channel, start, stop) {
  let [count, sum, squares, error] = [0, 0, 0, 0];
  let offset = 0; // taken off first, so that a large one costs no precision
  for (let at = start; at < stop; at++) {
    const value = original.at(channel, at);
    const difference = value - recovered.at(channel, at);
    if (Number.isNaN(difference)) continue;
    if (!count++) offset = value;
    sum += value - offset;
    squares += (value - offset) ** 2;
    error += difference ** 2;
  }
  return { power: count ? squares - (sum * sum) / count : 0, error };
}
