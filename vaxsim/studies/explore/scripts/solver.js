/** Hands jobs to the compiled integrator, and its records to the compiled tapes. */

import { decoded } from "./memory.js";
import { repeated, stopDays } from "./stops.js";

const MOST_HISTORY = 16e6; // numbers

export class Solver {
  /**
   * @param {import("./memory.js").Memory} memory
   * @param {Core} core
   * @param {WebAssembly.Exports} integrator
   * @param {Program} program
   * @param {WebAssembly.Exports} kernels
   */
  constructor(memory, core, integrator, program, kernels) {
    this.memory = memory;
    this.core = core;
    this.program = program;
    this.kernels = /** @type {Record<string, Kernel>} */ (kernels);
    this.integrate = /** @type {(job: number) => void} */ (integrator.integrate);
    /** The job's sizes and its last day. */
    this.job = /** @type {Record<string, number>} */ (program.job);
    this.width = this.job.states + this.job.first_constant;
    this.pointers = {
      derivative: memory.pointerTo(kernels.derivative),
      watch: memory.pointerTo(kernels.watch),
      pulse: memory.pointerTo(kernels.pulse),
      implicit_step: memory.pointerTo(integrator.implicit_step),
    };
  }

  /**
   * A tape's outputs, [output][case]. Each case fills its lane's rows of states and inputs.
   * @param {string} name
   * @param {number} outputs
   * @param {number} cases
   * @param {(i: number) => [ArrayLike<number>[], ArrayLike<number>[]]} rowsOf
   */
  evaluate(name, outputs, cases, rowsOf) {
    const { memory } = this;
    const lanes = this.core.numbers.LANES;
    const sizes = rowsOf(0).map((parts) => parts.reduce((sum, part) => sum + part.length, 0));
    memory.clear();
    const counts = [...sizes, outputs, this.program.scratchRows];
    const addresses = counts.map((count) => memory.take(count * lanes));
    const views = addresses.map((address, i) => memory.view(address, counts[i] * lanes));
    const found = Array.from({ length: outputs }, () => new Float64Array(cases));
    for (let first = 0; first < cases; first += lanes) {
      const used = Math.min(lanes, cases - first);
      for (let lane = 0; lane < used; lane++) {
        rowsOf(first + lane).forEach((parts, side) => {
          let row = 0;
          for (const part of parts) {
            for (let i = 0; i < part.length; i++) views[side][row++ * lanes + lane] = part[i];
          }
        });
      }
      this.kernels[name](addresses[0], addresses[1], addresses[2], addresses[3]);
      found.forEach((row, i) => {
        row.set(views[2].subarray(i * lanes, i * lanes + used), first);
      });
    }
    return found;
  }

  /**
   * @param {number} run
   * @param {number[]} sliders
   * @returns {Setup}
   */
  setUp(run, sliders) {
    const data = this.program.runs[run];
    const rows = new Float64Array(decoded(data.fixed).buffer);
    const moved = this.evaluate(`setup${run}`, data.moving.length, 1, () => [[], [sliders]]);
    data.moving.forEach((row, i) => {
      rows[row] = moved[i][0];
    });
    /** @type {Setup["parts"]} */
    const parts = {};
    let first = 0;
    for (const [name, length] of Object.entries(data.parts)) {
      parts[name] = rows.subarray(first, first + length);
      first += length;
    }
    const broken = data.checks.filter((_, i) => parts.checks[i] === 0);
    const [size, smallest] = parts.column.subarray(-2);
    const error = broken.find(([, onlyWarns]) => !onlyWarns)?.[0] ?? "";
    const setup = {
      parts,
      stops: [],
      size,
      smallest,
      error,
      warnings: broken.map(([text]) => text),
    };
    try {
      if (!error) this.addStops(setup, data.fixedJumps);
    } catch (problem) {
      if (!(problem instanceof RangeError)) throw problem;
      setup.error = problem.message;
    }
    return setup;
  }

  /**
   * @param {Setup} setup
   * @param {number[]} fixedJumps
   */
  addStops(setup, fixedJumps) {
    const { parts } = setup;
    const at = this.core.numbers;
    const end = this.job.days;
    const pulses = repeated(parts.pulses, end, at);
    const jumps = [0, ...parts.jumps, ...pulses.flat(), ...fixedJumps];
    const echoes = [...parts.echoes].filter((_, i) => jumps.length <= this.program.mostJumps[i]);
    setup.stops = stopDays(jumps, echoes, repeated(parts.renewals, end, at).flat(), end);
    for (const [first, second, message] of this.program.relays) {
      const days = [...pulses[first], ...pulses[second]].filter((day) => day < end);
      days.sort((a, b) => a - b);
      if (days.some((day, i) => day - days[i - 1] <= at.SAME_DAY)) setup.warnings.push(message);
    }
  }

  /**
   * The runs that are wanted, each by the first method that does not find it stiff.
   * @param {Setup[]} setups
   * @param {boolean[]} wanted
   * @param {Fields[]} methods
   */
  solve(setups, wanted, methods) {
    const at = this.core.numbers;
    /** @type {Attempt[]} */
    const attempts = [];
    /** @param {number} status */
    const having = (status) => setups.map((_, run) => attempts[run]?.outcome[at.STATUS] === status);
    let waiting = wanted;
    for (const method of methods) {
      const history = /** @type {{length: number}} */ (this.program.job.history).length;
      for (let times = 1; waiting.includes(true) && times * history < MOST_HISTORY; times *= 8) {
        const room = { capacity: times * this.job.capacity, history: { length: times * history } };
        this.attempt(setups, waiting, { ...method, ...room }).forEach((attempt, run) => {
          if (waiting[run]) attempts[run] = attempt;
        });
        waiting = having(at.HISTORY_FULL);
      }
      waiting = having(at.STIFF);
    }
    return attempts;
  }

  /**
   * @param {Setup[]} setups
   * @param {boolean[]} wanted
   * @param {Fields} changes
   * @returns {Attempt[]}
   */
  attempt(setups, wanted, changes) {
    const { memory } = this;
    const at = this.core.numbers;
    const stride = Math.max(...setups.map((setup) => setup.stops.length)) + 1;
    const stops = new Float64Array(stride * setups.length).fill(Infinity);
    const setup = new Float64Array(setups[0].parts.column.length * setups.length);
    const outcomes = new Float64Array(at.OUTCOME_COLUMNS * setups.length);
    setups.forEach((each, run) => {
      stops.set(each.stops, run * stride);
      each.parts.column.forEach((value, row) => {
        setup[row * setups.length + run] = value;
      });
      outcomes[run * at.OUTCOME_COLUMNS + at.STATUS] = wanted[run] ? at.DONE : at.REFUSED;
      outcomes[run * at.OUTCOME_COLUMNS + at.NEGATIVE_STATE] = -1;
    });
    /** @type {Fields} */
    const fields = {
      ...this.program.job,
      ...changes,
      ...this.pointers,
      setup,
      stops,
      stops_stride: stride,
      outcomes,
      one_person: Float64Array.from(setups, (each) => each.parts.onePerson[0]),
      after_switch: new Float64Array(setups.flatMap((each) => [...each.parts.afterSwitch])),
    };
    memory.clear();
    const job = memory.take(this.core.fields.length);
    /** @type {Record<string, number>} */
    const addresses = {};
    this.core.fields.forEach(([name, kind], i) => {
      const field = fields[name] ?? 0;
      addresses[name] = typeof field === "number" ? field : memory.put(field);
      const slot = new DataView(memory.memory.buffer, job + 8 * i);
      if (kind === "float") slot.setFloat64(0, addresses[name], true);
      else slot.setBigInt64(0, BigInt(addresses[name]), true);
    });
    this.integrate(job);
    return setups.map((_, run) => {
      /** @param {string} name */
      const own = (name) => {
        const length = /** @type {{length: number}} */ (fields[name]).length / setups.length;
        return memory.view(addresses[name] + 8 * run * length, length).slice();
      };
      const records = this.withoutNoise(own("records"), setups[run].size);
      return { outcome: own("outcomes"), records, peaks: own("peaks"), waves: own("waves") };
    });
  }

  /**
   * A compartment that is a rounding error below zero is 0.
   * @param {Float64Array} records
   * @param {number} size
   */
  withoutNoise(records, size) {
    const { margins } = this.program;
    for (let first = 0; first < records.length; first += this.width) {
      for (let i = 0; i < margins.length; i++) {
        const value = records[first + i];
        if (value < this.core.numbers.FLOOR && value > -size * margins[i]) records[first + i] = 0;
      }
    }
    return records;
  }

  /**
   * A tape's outputs on some of the recorded days.
   * @param {"metrics" | "curves"} name
   * @param {Setup} setup
   * @param {Float64Array} records
   * @param {Float64Array} peaks
   */
  outputs(name, setup, records, peaks) {
    const { width, job } = this;
    const constants = setup.parts.column.subarray(0, job.constants);
    return this.evaluate(name, this.program[name].length, records.length / width, (day) => {
      const record = records.subarray(day * width, (day + 1) * width);
      return [
        [record.subarray(0, job.states), peaks],
        [record.subarray(job.states), constants],
      ];
    });
  }
}
