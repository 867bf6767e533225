/** The days that the solver lands on. The graph gives each; only repeats are listed here. */

/**
 * For each (first, every, until), its days. Those after `until` are infinite.
 * @param {Float64Array} timings
 * @param {number} end
 * @param {Core["numbers"]} at
 */
export function repeated(timings, end, at) {
  const lists = [];
  for (let i = 0; i < timings.length; i += 3) {
    const [first, every, until] = timings.subarray(i, i + 3);
    const repeats = Math.max((Math.min(until, end) - first) / every || 0, 0);
    if (repeats > at.PULSES) throw new RangeError(`a pulse repeats over ${at.PULSES} times`);
    const days = [first];
    for (let k = 1; k <= Math.floor(repeats) + 1; k++) days.push(first + every * k);
    lists.push(days.map((day) => (day <= until + at.SAME_DAY ? day : Infinity)));
  }
  return lists;
}

/**
 * In order. Lags repeat each jump, but no renewal.
 * @param {number[]} jumps
 * @param {number[]} echoes
 * @param {number[]} renewals
 * @param {number} end
 */
export function stopDays(jumps, echoes, renewals, end) {
  const own = jumps.filter((day) => day >= 0);
  const echoed = echoes.flatMap((echo) => own.map((day) => day + echo));
  return [...own, ...echoed, ...renewals].filter((day) => day < end).sort((a, b) => a - b);
}
