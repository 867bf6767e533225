/** Slider values in, checked results out. This is the page's version of vaxsim/solver/solve.py. */

import { checkAccuracy, findUndetermined } from "./accuracy.js";
import { reproductionNumbers } from "./rt.js";
import { describeFailure, runWarnings } from "./run_warnings.js";

/**
 * Solve and check every run of one program.
 * @param {import("./solver.js").Solver} solver
 * @param {number[]} sliders
 * @returns {Result[]}
 */
export function computeResults(solver, sliders) {
  const { program } = solver;
  const setups = program.runs.map((_, run) => solver.setUp(run, sliders));
  const solutions = solver.solve(new Map([...setups.entries()].filter(([, s]) => !s.error)), 0);

  /** @type {Map<number, {solution: Solution, undetermined: Undetermined}>} */
  const finished = new Map();
  for (const [run, solution] of solutions) {
    if (!solution.isDone) continue;
    const undetermined = findUndetermined(solver, solution, () => {
      const setup = solver.setUp(run, sliders, true);
      return /** @type {Solution} */ (solver.solve(new Map([[run, setup]]), 0).get(run));
    });
    finished.set(run, { solution, undetermined });
  }
  const checkedRuns = checkAccuracy(solver, finished);

  return setups.map((setup, run) => {
    const first = solutions.get(run);
    const undetermined = finished.get(run)?.undetermined;
    const checked = checkedRuns.get(run);
    if (!checked || !undetermined) {
      return failedResult(first ? describeFailure(solver, first.raw) : setup.error);
    }
    const { solution, accuracy } = checked;
    const notes = [...undetermined.notes, ...checked.notes];
    // The course of a run with undetermined results is not known, so nothing is said about it.
    const aboutCourse = undetermined.notes.length ? [] : runWarnings(solver, solution);
    const metrics = solution.metrics.map((value, i) => (undetermined.metrics[i] ? NaN : value));
    const rt = reproductionNumbers(solver, solution);
    const curves = solution.curves.map((curve, i) =>
      (rt.curves.get(program.curves[i]) ?? curve).fill(NaN, undetermined.fromDay),
    );
    return {
      error: "",
      accuracy,
      notes,
      warnings: [...setup.warnings, ...aboutCourse, ...rt.warnings],
      metrics: new Map(program.metrics.map((name, i) => [name, metrics[i]])),
      curves: new Map(
        program.curves.map((name, i) => [name, onPageDays(program, name, curves[i])]),
      ),
    };
  });
}

/**
 * Return a curve on the page's days. A forward series has no value for a day that outlasts the run.
 * @param {import("./solver.js").Solver["program"]} program
 * @param {string} name
 * @param {Float64Array} curve
 */
function onPageDays({ forward }, name, curve) {
  if (!forward) return curve;
  const rows = forward.names.includes(name) ? forward.nextRows : forward.ownRows;
  return Float64Array.from(rows, (row) => curve[row] ?? NaN);
}

/**
 * @param {string} error
 * @returns {Result}
 */
export function failedResult(error) {
  return { error, accuracy: null, notes: [], warnings: [], metrics: new Map(), curves: new Map() };
}
