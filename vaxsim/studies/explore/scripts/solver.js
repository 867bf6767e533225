/**
 * Runs one program through the WebAssembly integrator, and evaluates its metrics and curves.
 *
 * This is the page's version of batch.py, jit/driver.py and outputs.py in vaxsim/solver. A tape is
 * a compiled list of expressions, and a lane is one SIMD slot; each works on all its lanes at once.
 */

import { repeatingDays, sortedBreakpoints } from "./breakpoints.js";
import { decodeBase64, ITEM_BYTES } from "./memory.js";

// A run whose lags outgrow the memory for past steps is solved again with this many times more.
const HISTORY_GROWTH = 8;
const MAX_HISTORY_LENGTH = 16e6; // in numbers

export class Solver {
  /**
   * @param {import("./memory.js").Memory} memory
   * @param {Core} core
   * @param {WebAssembly.Exports} integrator
   * @param {Program} program
   * @param {WebAssembly.Exports} kernels the program's compiled tapes
   */
  constructor(memory, core, integrator, program, kernels) {
    this.memory = memory;
    this.constants = core.constants;
    this.jobLayout = core.fields;
    this.program = program;
    this.kernels = /** @type {Record<string, Kernel>} */ (kernels);
    this.integrator = /** @type {(job: number) => void} */ (integrator.integrate);
    /** The numeric fields of the job: its sizes and its last day. */
    this.job = /** @type {Record<string, number>} */ (program.job);
    /** A record is one output day: the states, and then the inputs that change over time. */
    this.recordWidth = this.job.states + this.job.first_constant;
    this.pointers = {
      derivative: memory.pointerTo(kernels.derivative),
      tracked: memory.pointerTo(kernels.tracked),
      pulse: memory.pointerTo(kernels.pulse),
      implicit_step: memory.pointerTo(integrator.implicit_step),
    };
  }

  /**
   * Work out a run's constants, initial values and breakpoints from the sliders, and validate them.
   * @param {number} run
   * @param {number[]} sliders
   * @param {boolean} extinctAtFloor whether a regrowing state is set to 0 when it reaches the floor
   * @returns {Setup}
   */
  setUp(run, sliders, extinctAtFloor = false) {
    const data = this.program.runs[run];
    const inputs = [...sliders, extinctAtFloor ? 0 : this.constants.FLOOR_INFLOW];
    const rows = new Float64Array(decodeBase64(data.fixedRows).buffer);
    const computed = this.evaluate(`setup${run}`, data.variableRows.length, 1, () => [
      [],
      [inputs],
    ]);
    data.variableRows.forEach((row, i) => {
      rows[row] = computed[i][0];
    });
    /** @type {Setup["parts"]} */
    const parts = {};
    let first = 0;
    for (const [name, length] of Object.entries(data.partLengths)) {
      parts[name] = rows.subarray(first, first + length);
      first += length;
    }
    const failed = data.checks.filter((_, i) => parts.checks[i] === 0);
    const [population, smallestStart] = parts.column.subarray(-2);
    /** @type {Setup} */
    const setup = {
      parts,
      breakpoints: [],
      population,
      smallestStart,
      extinctAtFloor,
      error: failed.find(([, onlyWarns]) => !onlyWarns)?.[0] ?? "",
      warnings: [...new Set(failed.map(([message]) => message))],
    };
    try {
      if (!setup.error) this.addBreakpoints(setup, data.fixedJumps);
    } catch (problem) {
      if (!(problem instanceof RangeError)) throw problem;
      setup.error = problem.message;
    }
    return setup;
  }

  /**
   * Fill in the breakpoints, and warn of pulses that would move the same people twice on one day.
   * @param {Setup} setup
   * @param {number[]} fixedJumps
   */
  addBreakpoints(setup, fixedJumps) {
    const { parts } = setup;
    const { constants, program } = this;
    const end = this.job.days;
    const pulses = repeatingDays(parts.pulses, end, constants);
    const renewals = repeatingDays(parts.renewals, end, constants).flat();
    const jumps = [0, ...parts.jumps, ...pulses.flat(), ...fixedJumps];
    const lagSums = [...parts.lagSums].filter((_, i) => jumps.length <= program.maxJumps[i]);
    setup.breakpoints = sortedBreakpoints(jumps, lagSums, renewals, end);
    for (const [first, second, message] of program.chainedPulses) {
      const days = [...pulses[first], ...pulses[second]].filter((day) => day < end);
      days.sort((a, b) => a - b);
      const shareADay = days.some((day, i) => day - days[i - 1] <= constants.SAME_DAY);
      if (shareADay) setup.warnings.push(message);
    }
  }

  /**
   * Solve some runs at one tolerance. A run that fails has NaN for every result.
   * @param {Map<number, Setup>} setups by run number
   * @param {number} level an index into `program.tolerances`
   * @returns {Map<number, Solution>}
   */
  solve(setups, level) {
    const { STATUS, DONE } = this.constants;
    const raws = this.integrate(setups, level);
    return new Map(
      [...setups].map(([run, setup]) => {
        const raw = raws[run];
        const isDone = raw.outcome[STATUS] === DONE;
        const metrics = this.metricsOf(setup, raw);
        const curves = this.curvesOf(setup, raw);
        if (!isDone) for (const values of [metrics, ...curves]) values.fill(NaN);
        return [run, { setup, raw, isDone, metrics, curves }];
      }),
    );
  }

  /**
   * Integrate each run by the first method that does not find it stiff.
   * @param {Map<number, Setup>} setups by run number
   * @param {number} level an index into `program.tolerances`
   */
  integrate(setups, level) {
    const { STATUS, HISTORY_FULL, STIFF } = this.constants;
    const historyLength = /** @type {{length: number}} */ (this.program.job.history).length;
    /** @type {RawSolution[]} */
    const raws = [];
    /** @param {number} status */
    const runsWith = (status) =>
      new Map([...setups].filter(([run]) => raws[run].outcome[STATUS] === status));
    let pending = setups;
    for (const method of this.program.tolerances[level].methods) {
      let factor = 1;
      while (pending.size && factor * historyLength < MAX_HISTORY_LENGTH) {
        const history = { length: factor * historyLength };
        const changes = { ...method, history, capacity: factor * this.job.capacity };
        for (const [run, raw] of this.callIntegrator(pending, changes)) raws[run] = raw;
        pending = runsWith(HISTORY_FULL);
        factor *= HISTORY_GROWTH;
      }
      pending = runsWith(STIFF);
    }
    return raws;
  }

  /**
   * Call the integrator once, and copy out what it recorded.
   * @param {Map<number, Setup>} setups by run number
   * @param {Fields} changes to the program's job
   * @returns {Map<number, RawSolution>}
   */
  callIntegrator(setups, changes) {
    const fields = { ...this.program.job, ...changes, ...this.pointers, ...this.runFields(setups) };
    const { job, addresses } = this.writeJob(fields);
    this.integrator(job);
    return new Map(
      [...setups].map(([run, setup]) => {
        /** @param {string} name an array with an equal slice for each run */
        const read = (name) => {
          const { length } = /** @type {{length: number}} */ (/** @type {Fields} */ (fields)[name]);
          const slice = length / this.program.runs.length;
          return this.memory.view(addresses[name] + ITEM_BYTES * run * slice, slice).slice();
        };
        const records = this.zeroRoundingErrors(read("records"), setup.population);
        const [outcome, peaks, waves] = ["outcomes", "peaks", "waves"].map(read);
        return [run, { outcome, records, peaks, waves }];
      }),
    );
  }

  /**
   * Return the job's fields that depend on the sliders.
   *
   * A job has room for all the program's runs. Those not in `setups` are marked as refused, so the
   * integrator skips them.
   * @param {Map<number, Setup>} setups by run number
   * @returns {Fields}
   */
  runFields(setups) {
    const { OUTCOME_COLUMNS, STATUS, NEGATIVE_STATE, DONE, REFUSED } = this.constants;
    const [placeholder] = setups.values();
    const all = this.program.runs.map((_, run) => setups.get(run) ?? placeholder);
    const stride = Math.max(...all.map((setup) => setup.breakpoints.length)) + 1;
    const breakpoints = new Float64Array(stride * all.length).fill(Infinity);
    const columns = new Float64Array(placeholder.parts.column.length * all.length);
    const outcomes = new Float64Array(OUTCOME_COLUMNS * all.length);
    all.forEach((setup, run) => {
      breakpoints.set(setup.breakpoints, run * stride);
      setup.parts.column.forEach((value, row) => {
        columns[row * all.length + run] = value;
      });
      outcomes[run * OUTCOME_COLUMNS + STATUS] = setups.has(run) ? DONE : REFUSED;
      outcomes[run * OUTCOME_COLUMNS + NEGATIVE_STATE] = -1;
    });
    return {
      setup: columns,
      breakpoints,
      breakpoints_stride: stride,
      outcomes,
      dies_at_floor: Number(placeholder.extinctAtFloor), // the same for all the runs of a call
      one_person: Float64Array.from(all, (setup) => setup.parts.onePerson[0]),
      after_switch: new Float64Array(all.flatMap((setup) => [...setup.parts.afterSwitch])),
    };
  }

  /**
   * Write a job into fresh memory, as `layout.Job` lays it out: a number or an address per field.
   * @param {Fields} fields
   */
  writeJob(fields) {
    const { memory } = this;
    memory.clear();
    const job = memory.allocate(this.jobLayout.length);
    /** @type {Record<string, number>} */
    const addresses = {};
    this.jobLayout.forEach(([name, kind], i) => {
      const field = fields[name] ?? 0;
      addresses[name] = typeof field === "number" ? field : memory.store(field);
      const slot = new DataView(memory.memory.buffer, job + ITEM_BYTES * i);
      if (kind === "float") slot.setFloat64(0, addresses[name], true);
      else slot.setBigInt64(0, BigInt(addresses[name]), true);
    });
    return { job, addresses };
  }

  /**
   * Set to 0 each compartment that is a rounding error below zero, or is below the floor.
   * @param {Float64Array} records
   * @param {number} population
   */
  zeroRoundingErrors(records, population) {
    const { negativeMargins } = this.program;
    const { FLOOR } = this.constants;
    for (let first = 0; first < records.length; first += this.recordWidth) {
      for (let i = 0; i < negativeMargins.length; i++) {
        const value = records[first + i];
        const isRounding = value < 0 && value > -population * negativeMargins[i];
        if (isRounding || Math.abs(value) < FLOOR) records[first + i] = 0;
      }
    }
    return records;
  }

  /**
   * Return the record of the end of the run. It follows those of the output days.
   * @param {RawSolution} raw
   */
  finalRecord(raw) {
    return raw.records.subarray(-this.recordWidth);
  }

  /**
   * @param {Setup} setup
   * @param {RawSolution} raw
   */
  metricsOf(setup, raw) {
    const rows = this.evaluateOnRecords("metrics", setup, this.finalRecord(raw), raw.peaks);
    return rows.map((row) => row[0]);
  }

  /**
   * Return the values [curve][day], in the order of `program.curves`.
   * @param {Setup} setup
   * @param {RawSolution} raw
   */
  curvesOf(setup, raw) {
    const records = raw.records.subarray(0, -this.recordWidth);
    return this.evaluateOnRecords("curves", setup, records, raw.peaks);
  }

  /**
   * Evaluate a tape on each of some records. Return [output][record].
   * @param {"metrics" | "curves"} tape
   * @param {Setup} setup
   * @param {Float64Array} records
   * @param {Float64Array} peaks
   */
  evaluateOnRecords(tape, setup, records, peaks) {
    const { recordWidth, job } = this;
    const constants = setup.parts.column.subarray(0, job.constants);
    return this.evaluate(tape, this.program[tape].length, records.length / recordWidth, (day) => {
      const record = records.subarray(day * recordWidth, (day + 1) * recordWidth);
      return [
        [record.subarray(0, job.states), peaks],
        [record.subarray(job.states), constants],
      ];
    });
  }

  /**
   * Evaluate a tape at several points, one to a lane. Return [output][point].
   * @param {string} tape
   * @param {number} outputCount
   * @param {number} pointCount
   * @param {(point: number) => [ArrayLike<number>[], ArrayLike<number>[]]} argumentsAt
   *   the states and the inputs, each as a list of arrays to be laid end to end
   */
  evaluate(tape, outputCount, pointCount, argumentsAt) {
    const { memory } = this;
    const { LANES } = this.constants;
    const argumentRows = argumentsAt(0).map((parts) =>
      parts.reduce((sum, part) => sum + part.length, 0),
    );
    memory.clear();
    // A kernel takes four blocks of rows: states, inputs, outputs and scratch.
    const rowCounts = [...argumentRows, outputCount, this.program.scratchRows];
    const addresses = rowCounts.map((count) => memory.allocate(count * LANES));
    const blocks = addresses.map((address, i) => memory.view(address, rowCounts[i] * LANES));
    const outputs = Array.from({ length: outputCount }, () => new Float64Array(pointCount));
    for (let first = 0; first < pointCount; first += LANES) {
      const lanesUsed = Math.min(LANES, pointCount - first);
      for (let lane = 0; lane < lanesUsed; lane++) {
        argumentsAt(first + lane).forEach((parts, block) => {
          let row = 0;
          for (const part of parts) {
            for (let i = 0; i < part.length; i++) blocks[block][row++ * LANES + lane] = part[i];
          }
        });
      }
      this.kernels[tape](addresses[0], addresses[1], addresses[2], addresses[3]);
      outputs.forEach((row, i) => {
        row.set(blocks[2].subarray(i * LANES, i * LANES + lanesUsed), first);
      });
    }
    return outputs;
  }
}
