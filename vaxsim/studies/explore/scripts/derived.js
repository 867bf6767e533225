/** Metrics that use a comparison with the baseline, as in vaxsim/scenario/derived_metrics.py. */

/** @type {Record<string, (...x: number[]) => number>} */
const ARITHMETIC = {
  add: (a, b) => a + b,
  sub: (a, b) => a - b,
  mul: (a, b) => a * b,
  div: (a, b) => a / b,
  neg: (a) => -a,
  pow: Math.pow,
  exp: Math.exp,
  log: Math.log,
  sqrt: Math.sqrt,
  sin: Math.sin,
  cos: Math.cos,
  floor: Math.floor,
  min: Math.min,
  max: Math.max,
  lt: (a, b) => Number(a < b),
  le: (a, b) => Number(a <= b),
  where: (test, a, b) => (test !== 0 ? a : b),
};

/**
 * Return a formula's value. A difference within the relative error `tolerance` counts as 0.
 * @param {Formula} formula
 * @param {Map<string, number>} own the scenario's metrics
 * @param {Map<string, number>} baseline
 * @param {number} tolerance
 * @returns {number}
 */
export function derivedValue({ op, args, metric = "", number }, own, baseline, tolerance) {
  if (args) return ARITHMETIC[op](...args.map((x) => derivedValue(x, own, baseline, tolerance)));
  if (op === "const") return Number(number);
  const [value, base] = [own.get(metric) ?? NaN, baseline.get(metric) ?? NaN];
  if (op === "metric") return value;
  const averted = Math.abs(base - value) <= tolerance * Math.abs(base) ? 0 : base - value;
  return op === "percent" ? (100 * averted) / base : averted;
}
