// Order statistics that leave missing values out.

/** NaN for each if there are no values. */
export function quantiles(values, shares) {
  const sorted = Float64Array.from(values).sort(); // NaN sorts last
  let count = sorted.length;
  while (count && Number.isNaN(sorted[count - 1])) count--;
  return shares.map((share) => (count ? sorted[Math.round(share * (count - 1))] : Number.NaN));
}

export function clamp(value, least, most) {
  return Math.max(Math.min(value, most), least);
}
