/** Numbers and days as people like to read them. */

const ORDINAL_OF_1970 = 719163;
const GROUPED = new Intl.NumberFormat("en", { maximumFractionDigits: 10 });

/**
 * @param {number} value
 * @param {string} unit
 */
export function shown(value, unit = "") {
  if (!Number.isFinite(value)) return "-";
  const size = Math.abs(value);
  const isCounted = (unit === "people" || unit === "doses") && (size >= 10 || size < 1e-6);
  if (isCounted || (size >= 1000 && size < 1e15)) return GROUPED.format(Math.round(value) + 0);
  if (unit === "day" || unit === "%") return value.toFixed(1);
  return size && (size < 1e-4 || size >= 1e15)
    ? value.toExponential(2)
    : `${+value.toPrecision(4)}`;
}

/** @param {number} value */
export function tickLabel(value) {
  const size = Math.abs(value);
  if (size >= 1e12 || (size && size < 1e-4)) return (+value.toPrecision(6)).toExponential();
  if (size >= 1e6) return `${+(value / 1e6).toPrecision(6)}M`;
  return GROUPED.format(+value.toPrecision(6));
}

/**
 * Round numbers from at or below one value to at or above another.
 * @param {number} low
 * @param {number} high
 */
export function roundNumbers(low, high) {
  const rough = (high - low) / 4;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 2.5, 5].find((each) => each * power >= rough) ?? 10);
  const first = Math.floor(low / step + 1e-9);
  const count = Math.ceil(high / step - 1e-9) - first + 1;
  return Array.from({ length: count }, (_, i) => (first + i) * step);
}

/**
 * @param {number} day
 * @param {number | null} startDate
 */
export function dayName(day, startDate) {
  if (startDate === null) return `Day ${shown(day)}`;
  const date = new Date((startDate - ORDINAL_OF_1970 + day) * 864e5);
  return `Day ${shown(day)}, ${date.toISOString().slice(0, 10)}`;
}
