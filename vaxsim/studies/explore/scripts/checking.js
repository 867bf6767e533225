/** A run's results with their doubts. As in `vaxsim run`, a tighter solution checks each. */

/** @typedef {import("./solver.js").Solver} Solver */
/** @typedef {{attempt: Attempt, metrics: number[], curves: Float64Array[]}} Solved */

/**
 * @param {Solver} solver
 * @param {number[]} sliders
 * @returns {Result[]}
 */
export function results(solver, sliders) {
  const { program } = solver;
  const at = solver.core.numbers;
  const setups = program.runs.map((_, run) => solver.setUp(run, sliders));
  /** @type {Solved[]} */
  const kept = [];
  let unsure = setups.map((setup) => !setup.error);
  program.tolerances.forEach((methods, level) => {
    const attempts = unsure.includes(true) ? solver.solve(setups, unsure, methods) : [];
    const isLast = level === program.tolerances.length - 1;
    unsure = setups.map((setup, run) => {
      if (!attempts[run]) return false;
      const failure = failureOf(solver, attempts[run]);
      if (failure && level) setup.warnings.push(`the results could not be checked, as ${failure}`);
      else if (failure) setup.error = failure;
      if (failure) return false;
      const solved = evaluated(solver, setup, attempts[run]);
      if (!level) {
        kept[run] = solved;
        return true;
      }
      const { error, differs } = compared(solver, setup, kept[run], solved, isLast);
      const last = kept[run].attempt.records.subarray(-solver.width);
      const isRepeat = solved.attempt.records
        .subarray(-solver.width)
        .every((x, i) => x === last[i]);
      const isTighter = methods[0].rtol < program.tolerances[level - 1][0].rtol;
      if (isTighter && (differs || error > at.WORTH_REPLACING)) kept[run] = solved;
      if (differs && isLast) {
        setup.warnings.push("some results still change at the finest tolerance: do not trust them");
      }
      return differs || isRepeat;
    });
  });
  return setups.map((setup, run) => {
    if (setup.error)
      return { error: setup.error, warnings: [], metrics: new Map(), curves: new Map() };
    const { attempt, metrics, curves } = kept[run];
    return {
      error: "",
      warnings: [...setup.warnings, ...warningsOf(solver, setup, attempt)],
      metrics: new Map(program.metrics.map((name, i) => [name, metrics[i]])),
      curves: new Map(program.curves.map((name, i) => [name, curves[i]])),
    };
  });
}

/**
 * @param {Solver} solver
 * @param {Setup} setup
 * @param {Attempt} attempt
 * @returns {Solved}
 */
function evaluated(solver, setup, attempt) {
  const { records, peaks } = attempt;
  const metrics = solver.outputs("metrics", setup, records.subarray(-solver.width), peaks);
  const curves = solver.outputs("curves", setup, records.subarray(0, -solver.width), peaks);
  return { attempt, metrics: metrics.map((row) => row[0]), curves };
}

/**
 * Each gap is a share of its value, or of what states that are next to nothing could add to it.
 * @param {Solver} solver
 * @param {Setup} setup
 * @param {Solved} looser
 * @param {Solved} tighter
 * @param {boolean} isLast
 */
function compared(solver, setup, looser, tighter, isLast) {
  const { program, width } = solver;
  const at = solver.core.numbers;
  const resolution = Math.max(at.RESOLUTION * setup.smallest, at.ROUNDING * setup.size);
  const weights = program.nudges[Number(isLast)];
  const last = tighter.attempt.records.subarray(-width);
  const nudged = Float64Array.from(
    { length: 2 * width },
    (_, i) => last[i % width] + (i < width ? 1 : 2) * resolution * weights[i % width],
  );
  const moved = solver.outputs("metrics", setup, nudged, tighter.attempt.peaks);
  const gaps = tighter.metrics.map((value, i) => {
    const [once, twice] = moved[i].map((each) => each - value);
    const noise = Math.abs(twice - 2 * once) <= 0.1 * Math.abs(once) ? Math.abs(once) : 0;
    const least = Math.max(noise / at.AGREEMENT, program.isDay[i] ? solver.job.days / 10 : 0);
    return gap(looser.metrics[i], value, least);
  });
  const curvesDiffer = tighter.curves.some((curve, i) => {
    const sizes = curve.filter(Number.isFinite).map(Math.abs);
    const size = Math.max(resolution / at.AGREEMENT, ...sizes);
    return curve.some(
      (value, day) => Math.abs(value - looser.curves[i][day]) > at.AGREEMENT * size,
    );
  });
  return {
    error: Math.max(0, ...gaps.filter((_, i) => !program.isDay[i])),
    differs: curvesDiffer || gaps.some((each) => each > at.AGREEMENT),
  };
}

/**
 * @param {number} a
 * @param {number} b
 * @param {number} least
 */
function gap(a, b, least) {
  if (a === b || !(Number.isFinite(a) || Number.isFinite(b))) return 0;
  const share = Math.abs(a - b) / Math.max(Math.abs(a), Math.abs(b), least);
  return Number.isNaN(share) ? Infinity : share;
}

/**
 * @param {Solver} solver
 * @param {Attempt} attempt
 */
function failureOf(solver, { outcome, records, waves }) {
  const at = solver.core.numbers;
  const status = outcome[at.STATUS];
  const day = Number(outcome[at.LAST_DAY].toPrecision(4));
  if (status === at.CHATTERING) {
    const last = records.subarray(-solver.width);
    const [[name]] = [...solver.program.triggers].sort((a, b) => last[b[1]] - last[a[1]]);
    return `trigger '${name}' switches on and off without end near day ${day}`;
  }
  if (status === at.STALLED) {
    return `the solver cannot get past day ${day}: a rate is not a finite number, or has no bound`;
  }
  if (status !== at.DONE)
    return `the run is too hard for the page, from day ${day}; try vaxsim run`;
  const sunk = solver.program.pools.find(
    (_, i) => waves[i * at.WAVE_ROWS + at.FLOOR_DAY] < Infinity,
  );
  return sunk
    ? `${sunk[0]} falls too low for floating-point numbers, and could then grow back`
    : "";
}

/**
 * @param {Solver} solver
 * @param {Setup} setup
 * @param {Attempt} attempt
 */
function* warningsOf(solver, setup, { outcome, records, waves }) {
  const { program } = solver;
  const at = solver.core.numbers;
  const last = records.subarray(-solver.width);
  for (const [flow, state] of program.unmoved) {
    if (last[state] > 1e-6 * setup.size) yield `flow '${flow}' found its source empty for a time`;
  }
  for (const [name, , missed] of program.triggers) {
    if (last[missed] > 0) yield `trigger '${name}' was due to start when 'ends' already held`;
  }
  const negative = outcome[at.NEGATIVE_STATE];
  if (negative >= 0) yield `${program.states[negative]} falls below zero`;
  for (const [i, [name, isInfection]] of program.pools.entries()) {
    if (isInfection && waves[i * at.WAVE_ROWS + at.TROUGH] < 0.5 * setup.parts.onePerson[0]) {
      yield `${name} falls under one person and grows back; a real infection would have died out`;
    }
  }
}
