// The types that the page's scripts share.

// First, the data that page.py and vaxsim/solver/web/export.py write into the page.

/** A field of the integrator's job: a number, or an array of eight-byte items (`bytes` is base64). */
type Field = number | Float64Array | { length: number; bytes?: string };
type Fields = Record<string, Field>;
/** A compiled tape. Its arguments are addresses. */
type Kernel = (state: number, input: number, output: number, scratch: number) => number;

/** What is the same for every model: the integrator, its constants and the layout of its job. */
interface Core {
  wasm: string;
  constants: Record<string, number>;
  fields: [name: string, kind: string][];
}

/** The set-up of one run, as a list of rows. See vaxsim/solver/web/setup.py. */
interface RunData {
  /** Every row in base64, with 0 for those that vary. */
  fixedRows: string;
  /** The rows that the run's set-up tape computes from the sliders. */
  variableRows: number[];
  /** How the rows divide into `Setup.parts`, in order. */
  partLengths: Record<string, number>;
  checks: [message: string, onlyWarns: boolean][];
  fixedJumps: number[];
}

/** One set of equations, with a run for each scenario that has them. */
interface Program {
  wasm: string;
  scratchRows: number;
  job: Fields;
  /** The requested tolerance, then those that check it. Each has the job's fields for each method. */
  tolerances: { rtol: number; methods: Fields[] }[];
  runs: RunData[];
  /** For each run, its index in `PageData.scenarios`. */
  scenarios: number[];
  /** The same as `PageData.yearLength`. */
  yearLength: number | null;
  /** For each sum of lags, the most jumps for which it still adds breakpoints. */
  maxJumps: number[];
  states: string[];
  metrics: string[];
  isPeakDay: boolean[];
  /** Every compartment and series, whether or not it has a chart. */
  curves: string[];
  /** The series that are read a day later, and the solved row of each day and of the day after. */
  forward: { names: string[]; ownRows: number[]; nextRows: number[] } | null;
  rt: Rt | null;
  /** How far below zero each compartment may be by rounding, as a fraction of the population. */
  negativeMargins: number[];
  /** A weight for each item of a record: first without the regrowing states, then with them. */
  perturbationWeights: number[][];
  /** The state that totals what each flow could not move, because its source was empty. */
  shortfalls: [flow: string, state: number][];
  /** Pairs of pulses that would move the same people twice if they fell on one day. */
  chainedPulses: [first: number, second: number, message: string][];
  /** The states that count each trigger's switches and its missed starts. */
  triggers: [name: string, switches: number, missedStarts: number][];
  /** Sets of states that can grow back together from any amount, such as E + I. */
  regrowingGroups: [name: string, isInfection: boolean][];
}

interface ChartData {
  title: string;
  unit: string;
  curves: [name: string, label: string][];
  /** The levels to mark with a line. */
  thresholds: number[];
}

/** The expression of a defined metric that uses a comparison with the baseline. */
interface Formula {
  op: string;
  args?: Formula[];
  metric?: string;
  number?: string;
}

/** A row of the table: a metric, or its comparison with the baseline. */
interface Row {
  name: string;
  metric: string;
  formula: Formula | null;
  comparison: "" | "averted" | "percent" | "lead";
  unit: string;
  /** What the value is divided by for display: 365.25 for a day that is shown in years. */
  unitSize: number;
}

/** A slider. Its numbers are in `unit`, if it has one, and times `unitSize` they are in days. */
interface SliderData {
  name: string;
  low: number;
  high: number;
  start: number;
  unit: string;
  unitSize: number;
}

interface PageData {
  core: Core;
  programs: Program[];
  days: number[];
  /** Day 0 as a Python date ordinal, if the file gives a date. */
  startDate: number | null;
  /** The days in a year, if the run is long enough to be shown in years. */
  yearLength: number | null;
  sliders: SliderData[];
  /** `fixedCells` has, for each slider, the value that the scenario sets in its place, or null. */
  scenarios: { name: string; cell: string; fixedCells: (string | null)[] }[];
  /** Indices into `scenarios`, or -1. */
  baseline: number;
  versus: number;
  tolerance: number;
  rows: Row[];
  charts: ChartData[];
  /** Each column's name, escaped for a CSV file. */
  cells: Record<string, string>;
  colours: string[];
  /** A scenario file in pieces: text, then the index of a slider, then text, and so on. */
  yaml: string[];
}

// Second, what the page computes.

/** What a run starts from, at the sliders' current values. */
interface Setup {
  parts: Record<string, Float64Array>;
  breakpoints: number[];
  population: number;
  /** The smallest initial value, which sets the absolute tolerance. */
  smallestStart: number;
  extinctAtFloor: boolean;
  /** Why the run cannot start, or "". */
  error: string;
  warnings: string[];
}

/** One run at one tolerance, as the integrator left it. vaxsim/solver/layout.py has the columns. */
interface RawSolution {
  outcome: Float64Array;
  records: Float64Array;
  peaks: Float64Array;
  waves: Float64Array;
}

/** One run at one tolerance, with its metrics and its curves [curve][day]. */
interface Solution {
  setup: Setup;
  raw: RawSolution;
  isDone: boolean;
  metrics: number[];
  curves: Float64Array[];
}

/** A warning from the accuracy check. */
interface Note {
  kind: "floor" | "unchecked" | "flat" | "unsure";
  text: string;
}

/** The results that depend on amounts too small for floating-point numbers. */
interface Undetermined {
  metrics: boolean[];
  /** The index of the first output day on which the curves are undetermined, or Infinity. */
  fromDay: number;
  notes: Note[];
}

interface Accuracy {
  /** The estimated relative error of the worst metric, leaving out the days of peaks. */
  error: number;
  /** The same, at the requested tolerance. */
  firstError: number;
  /** The loosest tolerance that agrees with a tighter solution, or NaN if none does. */
  tolerance: number;
}

interface CheckedRun {
  /** The solution to report. */
  solution: Solution;
  accuracy: Accuracy;
  notes: Note[];
}

/** What the page shows for one scenario. A failed run has only an `error`. */
interface Result {
  error: string;
  accuracy: Accuracy | null;
  notes: Note[];
  warnings: string[];
  metrics: Map<string, number>;
  curves: Map<string, Float64Array>;
}

/** A line on a chart. */
interface Line {
  label: string;
  values: Float64Array;
  /** Chooses the colour and the dashes. */
  style: number;
  /** Whether it is from the results that were pinned as "before". */
  isPinned: boolean;
}

/** What the series Rt needs, besides the tape `rt`. */
interface Rt {
  names: string[];
  /** The length of the direction that the tape reads, and each strain's rows in that. */
  rows: number;
  strains: number[][];
  unbounded: number;
  blankReason: string;
}
